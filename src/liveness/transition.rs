//! The transition relation of a lasso: what one round from a head back to it does, as the lasso check will see it.

use itertools::Itertools;

use super::relation::{Values, at, scalars_in_model};
use super::{Limits, Subject};
use crate::cfa::State;
use crate::check::{Head, Lasso};
use crate::replies::Models;
use crate::solver::{Failure, Result, Sat, Smt};
use crate::term::{Op, Substitution, Term, Var, subterms, variables};

/// An unfolded inner loop reads ever more, and a set is about the first few.
const MAX_CELLS: usize = 6;

/// Its formulas are over the head's variables and the choices.
#[derive(Clone)]
pub struct TransitionRelation {
    pub variables: Vec<Var>,
    /// That the round comes back.
    pub returns: Term,
    pub after: Values,
    /// The cells of arrays that it reads, at addresses over the variables.
    pub cells: Vec<Term>,
    /// That whatever an annotation abstracts has values that the annotation allows.
    premise: Term,
    /// The values that the run may choose on the way.
    pub choices: Vec<Var>,
    /// Whether a greater bound would unfold more.
    pub is_cut_off: bool,
}

/// A state of a set, and the state outside it that a round leads to, if the round comes back at all.
pub struct Escape {
    pub before: Values,
    pub after: Option<Values>,
}

pub fn equations(state: &Values) -> Term {
    Term::all(state.iter().map(|&(var, value)| var.equals(value)))
}

impl TransitionRelation {
    /// Unfolds inner loops up to `bound` times.
    pub fn new(lasso: &Lasso, head: Head, bound: usize, subject: &Subject, smt: &Smt) -> Result<Self> {
        let round = lasso.round(head, &State::default(), None, bound, &smt.context.control)?;
        let returns = !round.loss();
        let mut choices = round.choices();
        let is_cut_off = !round.cut_offs.is_empty();
        let end = State::merge(round.ends).ok_or(Failure::because("no round comes back"))?;
        let own = subject.variables[&head].clone();
        let after = own.iter().map(|&var| (var, end.value(var))).collect_vec();
        let read = variables(after.iter().map(|&(_, term)| term).chain([returns]));
        choices.retain(|choice| read.contains(choice));
        let premise = returns.implies(end.condition());
        let is_cell = |part: &Term| {
            part.op() == Some(Op::Select)
                && part.children()[0].is_var()
                && part.sort().is_scalar()
                && variables([*part]).iter().all(|var| own.contains(var))
        };
        let parts = subterms(after.iter().map(|&(_, term)| term).chain([returns]));
        let cells = parts.into_iter().filter(is_cell).sorted_by_key(|cell| cell.size()).take(MAX_CELLS).collect();
        Ok(TransitionRelation { variables: own, cells, returns, after, premise, choices, is_cut_off })
    }

    pub fn terms(&self) -> impl Iterator<Item = Term> + Clone {
        self.after.iter().map(|&(_, term)| term).chain([self.returns])
    }

    pub fn choices_in_model(&self, smt: &mut Smt) -> Result<Values> {
        Ok(self.choices.iter().copied().zip(smt.values(&self.choices)?).collect())
    }

    /// The relation in which the arrays and the like that no round changes are as in a state. The stem will say so.
    pub fn with_fixtures(&self, state: &Values) -> Self {
        let is_fixture = |var: Var| !var.sort().is_scalar() && self.after.contains(&(var, var));
        let mut fixed = self.with(state.iter().copied().filter(|&(var, _)| is_fixture(var)).collect());
        fixed.cells.retain(|cell| !is_fixture(cell.children()[0]));
        fixed
    }

    fn with(&self, values: Values) -> Self {
        let mut fixed = Substitution::new(values);
        TransitionRelation {
            after: self.after.iter().map(|&(var, term)| (var, fixed.apply(term))).collect(),
            returns: fixed.apply(self.returns),
            premise: fixed.apply(self.premise),
            ..self.clone()
        }
    }

    /// The rounds that start and end in a set.
    pub fn within(&self, set: Term) -> Self {
        TransitionRelation { returns: self.returns & set & at(set, &self.after), ..self.clone() }
    }

    /// The relation of a run that always chooses as it did between two states.
    pub fn imitating(&self, before: &Values, after: &Values, limits: Limits, smt: &mut Smt) -> Result<Option<Self>> {
        smt.scoped(|smt| {
            smt.assert(self.premise & self.returns & equations(before) & at(equations(after), &self.after));
            if smt.solve(limits.query)? != Sat::Yes {
                return Ok(None);
            }
            Ok(Some(TransitionRelation { choices: Vec::new(), ..self.with(self.choices_in_model(smt)?) }))
        })
    }

    /// `None` if every round from the set leads back into it.
    pub fn escape(&self, set: Term, limits: Limits, smt: &mut Smt) -> Result<Option<Escape>> {
        smt.scoped(|smt| {
            smt.assert(self.premise & set & !(self.returns & at(set, &self.after)));
            match smt.solve(limits.query)? {
                Sat::Yes => {}
                Sat::No => return Ok(None),
                Sat::Unknown => return Err(Failure::because("the SMT solver cannot decide a set")),
            }
            let observed = || self.variables.iter().chain(&self.cells);
            let before = scalars_in_model(&observed().map(|&term| (term, term)).collect(), smt)?;
            let returns = smt.values(&[self.returns])?[0].is_true();
            let after = if returns {
                Some(scalars_in_model(&observed().map(|&term| (term, at(term, &self.after))).collect(), smt)?)
            } else {
                None
            };
            Ok(Some(Escape { before, after }))
        })
    }
}
