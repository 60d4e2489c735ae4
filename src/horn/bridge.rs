//! Repairs a derivation from which a solver's preprocessing has removed steps. Each gap is closed by bounded unrolling,
//! from the premises of a fact to the fact.

use super::derivation::{Derivation, GroundFact, Inference};
use super::{Atom, Clause, Induction, System, Unrolled, unroll};
use crate::effort::Effort;
use crate::solver::{Failure, Result, Smt};
use crate::term::Term;

/// Appends inferences, and returns the position of the one that derives the fact. `derived` has that position for each
/// earlier fact.
pub(super) fn bridge(
    system: &System,
    fact: &GroundFact,
    derived: &[usize],
    inferences: &mut Vec<Inference>,
    smt: &mut Smt,
) -> Result<usize> {
    let mut problem = system.clone();
    let clause = |body: Vec<Atom>, head: Option<Atom>| Clause {
        is_initial: body.is_empty(),
        body,
        constraint: Term::bool(true),
        head,
        enters: false,
        events: Vec::new(),
    };
    for &premise in &fact.premises {
        let Inference { clause: id, fact, .. } = &inferences[derived[premise]];
        let head = system.clauses[*id].head.clone().map(|head| Atom { arguments: fact.clone(), ..head });
        problem.clauses.push(clause(Vec::new(), head));
    }
    if let Some(predicate) = fact.predicate {
        problem.clauses.iter_mut().filter(|each| each.is_query()).for_each(|query| {
            (query.body, query.constraint) = (Vec::new(), Term::bool(false));
        });
        problem.clauses.push(clause(vec![Atom { predicate, arguments: fact.arguments.clone() }], None));
    }
    let unrolled = smt.scoped(|smt| unroll(&problem, Induction::NotTried, &Effort::default(), smt))?;
    let Unrolled::Refuted(Derivation { inferences: found, .. }) = unrolled else {
        return Err(Failure::because("a step of the derivation follows from no clause"));
    };

    let mut positions: Vec<usize> = Vec::new();
    for mut inference in found {
        inference.premises.iter_mut().flatten().for_each(|premise| *premise = positions[*premise]);
        positions.push(match inference.clause.checked_sub(system.clauses.len()) {
            Some(added) if added < fact.premises.len() => derived[fact.premises[added]],
            Some(_) => inference.premises[0].ok_or(Failure::because("the fact is not derived"))?,
            None => {
                inferences.push(inference);
                inferences.len() - 1
            }
        });
    }
    positions.pop().ok_or(Failure::because("the derivation is empty"))
}
