//! What k-induction (Sheeran, Singh and Stålmarck, FMCAD 2000) needs beside unrolling, on linear clauses.
//!
//! Unrolled backwards from the queries, the base case says that no derivation of `false` has at most k steps. The step
//! case says that no k steps lead to a failure from any state at all. Then the states that can fail do so in fewer steps,
//! so a backward search finds them all, and their complement is an inductive invariant.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::projection::project;
use super::{Atom, Clause, ClauseId, System};
use crate::algebra::readable;
use crate::effort::{Cap, Effort};
use crate::solver::{Result, Sat, Smt};
use crate::term::Term;

/// Each is a query and a clause of the invariant.
const CUBES: Cap = Cap::doubling("cubes", 300);
const QUERY_TIME: Cap = Cap::milliseconds("query time", 500);

/// The same system, in which a block goes on only if none of its checks fails. That is the induction hypothesis.
pub fn assuming_no_failure(system: &System) -> System {
    let source = |clause: &Clause| clause.body.first().map(|atom| (atom.predicate, atom.arguments.clone()));
    let queries = system.clauses.iter().filter(|clause| clause.is_query());
    // The clauses from one predicate are those of one block, and share its variables.
    let failures = queries.filter_map(|query| Some((source(query)?, query.constraint))).into_group_map();
    let mut strengthened = system.clone();
    for clause in strengthened.clauses.iter_mut().filter(|clause| !clause.is_query()) {
        let own = source(clause).and_then(|source| failures.get(&source));
        clause.constraint = clause.constraint & !Term::any(own.into_iter().flatten().copied());
    }
    strengthened
}

/// For each predicate, formulas that together exclude the states from which `false` can be derived.
pub fn backward_model(system: &System, effort: &Effort, smt: &mut Smt) -> Result<Option<Vec<Vec<Term>>>> {
    let by_head = system.clauses_by_head();
    let mut model = vec![Vec::new(); system.predicates.len()];
    let mut stale: BTreeSet<ClauseId> = by_head.get(&None).into_iter().flatten().copied().collect();
    system.axioms.iter().for_each(|&axiom| smt.assert(axiom));
    let mut cubes = 0;
    while let Some(id) = stale.pop_first() {
        let clause = &system.clauses[id];
        let Some(source) = clause.body.first() else { continue };
        let parameters = &system.predicates[source.predicate].parameters;
        // The arguments of the source are the predicate's parameters themselves.
        let holds = |atom: &Atom| system.instance(Term::all(model[atom.predicate].iter().copied()), atom);
        let step = clause.constraint & !Term::any(clause.head.iter().map(holds));
        smt.push();
        smt.assert(holds(source) & step);
        let answer = smt.solve(effort.time(QUERY_TIME))?;
        if answer == Sat::Yes {
            model[source.predicate].push(readable(!project(step, parameters, smt)?));
            cubes += 1;
            stale.insert(id);
            stale.extend(by_head.get(&Some(source.predicate)).into_iter().flatten());
        }
        smt.pop();
        if answer == Sat::Unknown || !effort.allows(CUBES, cubes) {
            return Ok(None);
        }
    }
    Ok(Some(model))
}
