//! From a model of the clauses to a correctness witness.

use super::{Interpretation, PredicateKind, System};
use crate::algebra::{over_addresses, readable, without_tautologies};
use crate::program::Property;
use crate::witness::Proof;

/// Loop entries and cuts are left out: the checker's symbolic execution knows at least as much.
pub fn to_proof(system: &System, interpretation: &Interpretation) -> Proof {
    let mut proof = Proof::new();
    for (predicate, &meaning) in system.predicates.iter().zip(interpretation) {
        let automaton = &system.automata[predicate.procedure];
        let formula = over_addresses(without_tautologies(readable(meaning)));
        match predicate.kind {
            PredicateKind::Invariant(site) => proof.push((site, Property::Invariant(formula))),
            PredicateKind::Entry if formula.is_true() && automaton.contract.is_some() => {}
            PredicateKind::Entry => proof.push((automaton.procedure.site, Property::Requires(formula))),
            PredicateKind::Summary => proof.push((automaton.procedure.site, Property::Ensures(formula))),
            PredicateKind::LoopEntry | PredicateKind::Cut => {}
        }
    }
    proof
}
