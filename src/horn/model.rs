//! From a model of the clauses to a correctness witness.

use super::{Role, System};
use crate::algebra::readable;
use crate::program::Property;
use crate::term::Term;
use crate::witness::Proof;

/// For each predicate, a formula over its parameters.
pub type Interpretation = Vec<Term>;

/// Frames and cuts are left out: the checker's symbolic execution knows at least as much.
pub fn to_proof(system: &System, interpretation: &Interpretation) -> Proof {
    let annotation = |(predicate, &meaning): (&super::Predicate, &Term)| {
        let (automaton, formula) = (&system.automata[predicate.procedure], readable(meaning));
        match predicate.role {
            Role::Invariant(site) => Some((site, Property::Invariant(formula))),
            Role::Entry if formula.is_true() && automaton.contract.is_some() => None,
            Role::Entry => Some((automaton.procedure.site, Property::Requires(formula))),
            Role::Summary => Some((automaton.procedure.site, Property::Ensures(formula))),
            Role::Frame | Role::Cut => None,
        }
    };
    system.predicates.iter().zip(interpretation).filter_map(annotation).collect()
}
