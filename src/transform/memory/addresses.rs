//! Which addresses are the same and which differ, by symbolic execution of the statements in the order of the text. Each
//! integer variable has a value over unknowns, and gets a new unknown wherever paths disagree on it.

use std::ops::Range;

use num_traits::Signed;

use crate::algebra::Polynomial;
use crate::cfa::Automata;
use crate::program::{Procedure, StatementId, StatementKind};
use crate::syntax::{Symbol, deep};
use crate::term::{Map, Op, Persistent, Sort, Term, Var, variables};

/// A larger value is no address.
const MAX_SIZE: u32 = 60;

/// A variable that is not listed has its first value.
#[derive(Clone, Default)]
pub(super) struct Values(Persistent<Var, Term>);

impl Values {
    pub fn of(&self, term: Term) -> Term {
        term.substitute(variables([term]).into_iter().filter_map(|var| Some((var, *self.0.get(&var)?))))
    }

    /// Whether two addresses are equal, as a literal if that is known.
    pub fn are_equal(&self, a: Term, b: Term) -> Term {
        if a.sort() != Sort::Int {
            return a.equals(b);
        }
        match self.of(a) - self.of(b) {
            distance if distance.is_literal() => distance.equals(Term::int(0)),
            distance if is_positive(distance) || is_positive(-distance) => Term::bool(false),
            _ => a.equals(b),
        }
    }

    fn forget(&mut self, variables: impl IntoIterator<Item = Var>) {
        self.0.extend(variables.into_iter().filter(|var| var.sort() == Sort::Int).map(|var| (var, var.refreshed())));
    }

    fn join(first: Option<Values>, second: Option<Values>) -> Option<Values> {
        let (Some(mut joined), Some(other)) = (first.clone(), &second) else { return first.or(second) };
        let all = joined.0.keys().chain(other.0.keys()).copied();
        let differing: Vec<Var> = all.filter(|var| joined.0.get(var) != other.0.get(var)).collect();
        joined.forget(differing);
        Some(joined)
    }
}

/// A positive number plus sizes, which a front end computes with `mod`.
fn is_positive(distance: Term) -> bool {
    let polynomial = Polynomial::of(distance);
    let is_size = |factor: &Term| factor.op() == Some(Op::Mod) && factor.children()[1].is_literal();
    polynomial.constant().is_positive()
        && polynomial.monomials().all(|(factors, coefficient)| coefficient.is_positive() && factors.iter().all(is_size))
}

struct Analysis<'a> {
    procedure: &'a Procedure,
    automata: &'a Automata,
    before: Vec<Option<Values>>,
    /// What the jumps so far bring to each label.
    jumps: Map<Symbol, Option<Values>>,
    /// The last jump to each label.
    last_jumps: Map<Symbol, StatementId>,
}

/// For each statement, the values when it begins, or when a loop tests. `None` if no run gets there.
pub(super) fn values_before(procedure: &Procedure, automata: &Automata) -> Vec<Option<Values>> {
    let jumps = procedure.statements.iter().enumerate().filter_map(|(id, statement)| match statement.kind {
        StatementKind::Goto(label) => Some((label, id)),
        _ => None,
    });
    let before = vec![None; procedure.statements.len()];
    let mut analysis = Analysis { procedure, automata, before, jumps: Map::default(), last_jumps: jumps.collect() };
    analysis.execute(procedure.body(), Some(Values::default()));
    analysis.before
}

impl Analysis<'_> {
    fn execute(&mut self, id: StatementId, mut values: Option<Values>) -> Option<Values> {
        use StatementKind::*;
        let kind = &self.procedure.statements[id].kind;
        match *kind {
            While(_, body) => values.iter_mut().for_each(|values| values.forget(self.written(self.first(body)..id))),
            Label(label) => {
                values = Values::join(values, self.jumps.remove(&label).flatten());
                if self.last_jumps.get(&label).is_some_and(|&last| last > id) {
                    // Later jumps may lead to the one that comes back.
                    let rest = id..self.procedure.statements.len();
                    values.get_or_insert_default().forget(self.written(rest));
                }
            }
            _ => {}
        }
        self.before[id] = values.clone();
        let mut part = |part: StatementId, values: Option<Values>| deep(|| self.execute(part, values));
        match *kind {
            Sequence(ref parts) => parts.iter().fold(values, |values, &each| part(each, values)),
            Choice(ref parts) => {
                parts.iter().fold(None, |joined, &each| Values::join(joined, part(each, values.clone())))
            }
            If(_, then, otherwise) => {
                let first = part(then, values.clone());
                Values::join(first, otherwise.map_or(values.clone(), |each| part(each, values)))
            }
            While(_, body) => {
                part(body, values.clone());
                // A `break` leaves with other values than the test has seen.
                values.iter_mut().for_each(|values| values.forget(self.written(self.first(body)..id)));
                values
            }
            Goto(label) => {
                let joined = Values::join(self.jumps.remove(&label).flatten(), values);
                self.jumps.insert(label, joined);
                None
            }
            Break | Continue | Return => None,
            Assume(_) | Label(_) => values,
            Assign(ref pairs) => values.map(|values| assigned(&values, pairs)),
            Havoc(_) | Call { .. } => {
                values.iter_mut().for_each(|values| values.forget(self.written(id..id + 1)));
                values
            }
        }
    }

    /// The parts of a statement come just before it.
    fn first(&self, mut id: StatementId) -> StatementId {
        loop {
            id = match &self.procedure.statements[id].kind {
                StatementKind::Sequence(parts) | StatementKind::Choice(parts) if !parts.is_empty() => parts[0],
                &StatementKind::If(_, part, _) | &StatementKind::While(_, part) => part,
                _ => return id,
            }
        }
    }

    fn written(&self, statements: Range<StatementId>) -> Vec<Var> {
        self.procedure.statements[statements]
            .iter()
            .flat_map(|statement| written(&statement.kind, self.automata))
            .collect()
    }
}

/// With what a callee writes.
pub(super) fn written(kind: &StatementKind, automata: &Automata) -> Vec<Var> {
    let mut targets = kind.targets();
    if let StatementKind::Call { callee, .. } = kind {
        targets.extend(automata.iter().filter(|each| each.id == *callee).flat_map(|each| &each.writes));
    }
    targets
}

fn assigned(before: &Values, pairs: &[(Var, Term)]) -> Values {
    let mut after = before.clone();
    for &(target, value) in pairs.iter().filter(|(target, _)| target.sort() == Sort::Int) {
        let is_plain = value.size() <= MAX_SIZE && variables([value]).iter().all(|var| var.sort() == Sort::Int);
        let known = is_plain.then(|| before.of(value)).filter(|value| value.size() <= MAX_SIZE);
        after.0.insert(target, known.unwrap_or_else(|| target.refreshed()));
    }
    after
}
