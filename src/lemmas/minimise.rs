//! Drops from a model the conjuncts that its proof does not need, by following unsatisfiable cores back from the queries.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::Lemmas;
use super::houdini::{ground, with_axioms};
use crate::horn::{Clause, PredicateId, System};
use crate::replies::Models;
use crate::solver::{Result, Sat, Smt, Theory, theories};
use crate::term::{Feature, Op, Sort, Term};

/// The n-th conjunct of a predicate.
type Conjunct = (PredicateId, usize);

/// The lemmas must be a model of the system. Where the solver does not see that, all are kept.
pub fn minimise(system: &System, model: &Lemmas, smt: &mut Smt) -> Result<Lemmas> {
    let by_head = system.clauses_by_head();
    let costs: Vec<Vec<usize>> =
        model.iter().map(|conjuncts| conjuncts.iter().map(|&conjunct| cost(conjunct)).collect()).collect();
    let mut needed = BTreeSet::<Conjunct>::new();
    let mut unjustified: Vec<(Option<PredicateId>, Vec<Term>)> = vec![(None, Vec::new())];
    with_axioms(system, smt, |smt| {
        while let Some((head, conjuncts)) = unjustified.pop() {
            let mut fresh = Vec::new();
            for clause in by_head
                .get(&head)
                .into_iter()
                .flatten()
                .map(|&id| &system.clauses[id])
                .filter(|clause| !clause.body.is_empty())
            {
                let goal = clause
                    .head
                    .as_ref()
                    .map_or(Term::bool(false), |head| system.instance(Term::all(conjuncts.iter().copied()), head));
                let price =
                    |conjunct: Conjunct| if needed.contains(&conjunct) { 0 } else { costs[conjunct.0][conjunct.1] };
                let used = smt.scoped(|smt| support(system, clause, goal, model, price, smt))?;
                fresh.extend(used.into_iter().filter(|&conjunct| needed.insert(conjunct)));
            }
            for (predicate, number) in fresh {
                match unjustified.iter_mut().find(|(other, _)| *other == Some(predicate)) {
                    Some((_, conjuncts)) => conjuncts.push(model[predicate][number]),
                    None => unjustified.push((Some(predicate), vec![model[predicate][number]])),
                }
            }
        }
        Ok(())
    })?;
    let mut kept = vec![Vec::new(); model.len()];
    needed.into_iter().for_each(|(predicate, number)| kept[predicate].push(model[predicate][number]));
    Ok(kept)
}

/// How unwelcome a conjunct is to a reader, human or not.
fn cost(conjunct: Term) -> usize {
    if conjunct.has(Feature::Quantifier) || theories([conjunct]).contains(&Theory::Nonlinear) {
        3
    } else if conjunct.contains(|part| matches!(part.op(), Some(Op::Or | Op::Mod)) || part.history().is_some()) {
        2
    } else {
        1
    }
}

/// Conjuncts of the body that imply the goal. The cheap ones are tried first.
fn support(
    system: &System,
    clause: &Clause,
    goal: Term,
    model: &Lemmas,
    price: impl Fn(Conjunct) -> usize,
    smt: &mut Smt,
) -> Result<Vec<Conjunct>> {
    let predicates = clause.body.iter().map(|atom| atom.predicate).unique();
    let conjuncts = predicates.flat_map(|predicate| (0..model[predicate].len()).map(move |number| (predicate, number)));
    let switches = conjuncts.map(|conjunct| (conjunct, Term::auxiliary("use", Sort::Bool))).collect_vec();
    if switches.iter().all(|&(conjunct, _)| price(conjunct) == 0) {
        return Ok(Vec::new());
    }
    let premises = clause.body.iter().map(|atom| {
        let own = switches.iter().filter(|((predicate, _), _)| *predicate == atom.predicate);
        system.instance(
            Term::all(own.map(|&((predicate, number), switch)| switch.implies(model[predicate][number]))),
            atom,
        )
    });
    smt.assert(ground(premises.chain([clause.constraint, !goal]), &[]));
    for limit in switches.iter().map(|&(conjunct, _)| price(conjunct)).sorted().dedup() {
        let on =
            switches.iter().filter(|&&(conjunct, _)| price(conjunct) <= limit).map(|&(_, switch)| switch).collect_vec();
        if smt.check_assuming(&on)? == Sat::No {
            let core = smt.core(&on)?;
            return Ok(switches
                .iter()
                .filter(|(_, switch)| core.contains(switch))
                .map(|&(conjunct, _)| conjunct)
                .collect());
        }
    }
    Ok(switches.into_iter().map(|(conjunct, _)| conjunct).collect())
}
