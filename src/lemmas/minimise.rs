//! Drops from a model the conjuncts that its proof does not need, by following unsatisfiable cores back from the
//! queries (after Ivrii, Gurfinkel and Belov, FMCAD 2014).

use std::collections::BTreeSet;

use itertools::Itertools;

use super::Lemmas;
use super::validity::QUERY_TIME;
use crate::effort::Effort;
use crate::horn::{Background, Clause, PredicateId, System};
use crate::replies::Models;
use crate::solver::{Result, Sat, Smt, Theory, theories};
use crate::term::{Feature, Op, Sort, Term};

/// One conjunct of a predicate's meaning.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Conjunct {
    predicate: PredicateId,
    position: usize,
}

/// How unwelcome a conjunct is to a reader, human or not.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cost {
    /// It is needed anyway.
    Nothing,
    Plain,
    /// It has a disjunction, a remainder or an earlier value.
    Awkward,
    /// It has a quantifier or a product.
    Hard,
}

struct Minimiser<'a> {
    system: &'a System,
    background: Background,
    model: &'a Lemmas,
    costs: Vec<Vec<Cost>>,
    needed: BTreeSet<Conjunct>,
    /// Needed conjuncts whose own premises have not been looked for. `None` stands for the queries.
    unjustified: Vec<(Option<PredicateId>, Vec<Term>)>,
}

/// The lemmas must be a model of the system. Where the solver does not see that, all are kept.
pub fn minimise(system: &System, model: &Lemmas, smt: &mut Smt) -> Result<Lemmas> {
    let costs = model.iter().map(|conjuncts| conjuncts.iter().map(|&conjunct| cost(conjunct)).collect()).collect();
    let background = Background::new(&system.axioms);
    let mut minimiser =
        Minimiser { system, background, model, costs, needed: BTreeSet::new(), unjustified: vec![(None, Vec::new())] };
    minimiser.justify_all(smt)?;
    let mut kept = vec![Vec::new(); model.len()];
    for Conjunct { predicate, position } in minimiser.needed {
        kept[predicate].push(model[predicate][position]);
    }
    Ok(kept)
}

fn cost(conjunct: Term) -> Cost {
    if conjunct.has(Feature::Quantifier) || theories([conjunct]).contains(&Theory::Nonlinear) {
        Cost::Hard
    } else if conjunct.contains(|part| matches!(part.op(), Some(Op::Or | Op::Mod)) || part.history().is_some()) {
        Cost::Awkward
    } else {
        Cost::Plain
    }
}

impl Minimiser<'_> {
    fn justify_all(&mut self, smt: &mut Smt) -> Result<()> {
        let system = self.system;
        let by_head = system.clauses_by_head();
        while let Some((head, conjuncts)) = self.unjustified.pop() {
            for clause in by_head.get(&head).into_iter().flatten().map(|&id| &system.clauses[id]) {
                if clause.body.is_empty() {
                    continue;
                }
                let goal = match &clause.head {
                    Some(head) => system.instance(Term::all(conjuncts.iter().copied()), head),
                    None => Term::bool(false),
                };
                for conjunct in smt.scoped(|smt| self.support(clause, goal, smt))? {
                    self.require(conjunct);
                }
            }
        }
        Ok(())
    }

    fn require(&mut self, conjunct: Conjunct) {
        if !self.needed.insert(conjunct) {
            return;
        }
        let Conjunct { predicate, position } = conjunct;
        self.costs[predicate][position] = Cost::Nothing;
        let formula = self.model[predicate][position];
        match self.unjustified.iter_mut().find(|(other, _)| *other == Some(predicate)) {
            Some((_, formulas)) => formulas.push(formula),
            None => self.unjustified.push((Some(predicate), vec![formula])),
        }
    }

    /// Conjuncts of the body that imply the goal. The cheap ones are tried first.
    fn support(&self, clause: &Clause, goal: Term, smt: &mut Smt) -> Result<Vec<Conjunct>> {
        let cost = |conjunct: Conjunct| self.costs[conjunct.predicate][conjunct.position];
        let mut switches = Vec::new();
        for predicate in clause.body.iter().map(|atom| atom.predicate).unique() {
            for position in 0..self.model[predicate].len() {
                switches.push((Conjunct { predicate, position }, Term::auxiliary("use", Sort::Bool)));
            }
        }
        if switches.iter().all(|&(conjunct, _)| cost(conjunct) == Cost::Nothing) {
            return Ok(Vec::new());
        }

        let mut failure = Vec::new();
        for atom in &clause.body {
            let own = switches.iter().filter(|(conjunct, _)| conjunct.predicate == atom.predicate);
            let switched = own.map(|&(conjunct, switch)| switch.implies(self.model[atom.predicate][conjunct.position]));
            failure.push(self.system.instance(Term::all(switched), atom));
        }
        failure.extend([clause.constraint, !goal]);
        // More effort would only make the proof shorter, so this is the same in every round.
        let effort = Effort::default();
        smt.assert(self.background.ground(&failure, &[], &effort));

        for limit in switches.iter().map(|&(conjunct, _)| cost(conjunct)).sorted().dedup() {
            let affordable = switches.iter().filter(|&&(conjunct, _)| cost(conjunct) <= limit);
            let on = affordable.map(|&(_, switch)| switch).collect_vec();
            if smt.solve_assuming(&on, effort.time(QUERY_TIME))? == Sat::No {
                let core = smt.core(&on)?;
                switches.retain(|(_, switch)| core.contains(switch));
                break;
            }
        }
        Ok(switches.into_iter().map(|(conjunct, _)| conjunct).collect())
    }
}
