//! Invariants for loops that end after a few iterations, as they do that go through the bits or bytes of a word.
//!
//! That a run from here ends within k more steps, without a failure, is the weakest precondition of the loop unwound k
//! times (Dijkstra, 1975). It is inductive by construction, and has no quantifier if the loop takes no input. What is left
//! to show is that every run starts within it, which is one query of bounded model checking.

use itertools::Itertools;

use super::{Clause, Interpretation, System};
use crate::effort::{Cap, Effort};
use crate::solver::{Result, Sat, Smt};
use crate::term::{Quantifier, Term, Var, subterms, variables};
use crate::words::normalised;

/// One for each bit of a word, and a few to get there and away.
const STEPS: Cap = Cap::doubling("unwound steps", 40);
/// Distinct subterms. With several loops they grow as a power of the steps.
const SIZE: Cap = Cap::doubling("size of an unwinding", 20_000);
/// The checker has to answer the same query again.
const QUERY_TIME: Cap = Cap::milliseconds("query time", 1_000);

/// Whether the clauses are linear, and each step from one loop head to the next is decided by the state.
pub fn is_deterministic(system: &System) -> bool {
    let is_step = |clause: &&Clause| !clause.body.is_empty() && !clause.is_query();
    system.is_linear() && system.clauses.iter().filter(is_step).all(|clause| inputs(clause).is_empty())
}

/// The variables of a clause that the state before it does not give.
fn inputs(clause: &Clause) -> Vec<Var> {
    let state = variables(clause.body.iter().flat_map(|atom| atom.arguments.iter().copied()));
    clause.variables().into_iter().filter(|var| !state.contains(var)).collect()
}

/// A model of deterministic clauses, if every run is short and safe.
pub fn unwound_model(system: &System, effort: &Effort, smt: &mut Smt) -> Result<Option<Interpretation>> {
    system.axioms.iter().for_each(|&axiom| smt.assert(axiom));
    let mut model = vec![Term::bool(false); system.predicates.len()];
    let mut next_query = 1;
    for steps in 1.. {
        smt.context.control.proceed()?;
        model = one_step_before(system, &model);
        let is_last = !effort.allows(STEPS, steps + 1) || !effort.allows(SIZE, subterms(model.iter().copied()).len());
        if steps < next_query && !is_last {
            continue;
        }
        next_query = steps + steps.div_ceil(2);
        let starts = system.clauses.iter().filter(|clause| clause.body.is_empty());
        let outside = normalised(Term::any(starts.map(|clause| !precondition(system, clause, &model))));
        let answer = smt.scoped(|smt| {
            smt.assert(outside);
            smt.solve_afresh(effort.time(QUERY_TIME))
        })?;
        match answer {
            Sat::No => return Ok(Some(model)),
            Sat::Yes if !is_last => {}
            Sat::Yes | Sat::Unknown => break,
        }
    }
    Ok(None)
}

/// That a clause leads into the model, if it is taken.
fn precondition(system: &System, clause: &Clause, model: &Interpretation) -> Term {
    let after = clause.head.as_ref().map_or(Term::bool(false), |head| system.instance(model[head.predicate], head));
    clause.constraint.implies(after)
}

fn one_step_before(system: &System, model: &Interpretation) -> Interpretation {
    let mut conjuncts = vec![Vec::new(); model.len()];
    for clause in &system.clauses {
        let Some(source) = clause.body.first() else { continue };
        let condition = Term::quantify(Quantifier::Forall, &inputs(clause), precondition(system, clause, model));
        let pairs =
            source.arguments.iter().copied().zip(system.predicates[source.predicate].parameters.iter().copied());
        conjuncts[source.predicate]
            .push(condition.substitute(pairs.filter(|(argument, _)| argument.is_var()).collect_vec()));
    }
    conjuncts.into_iter().map(Term::all).collect()
}
