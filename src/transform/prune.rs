//! Drops the clauses that no query depends on: a reduction to the cone of influence.

use super::{Origins, Step, Transformation, WayBack};
use crate::effort::Effort;
use crate::horn::{Clause, Derivation, Interpretation, PredicateId, System};
use crate::solver::{Result, Smt};
use crate::term::{Set, Term};

pub struct Prune;

impl Transformation<System> for Prune {
    fn name(&self) -> &'static str {
        "prune"
    }

    fn apply(&self, input: &System, _: &Effort) -> Option<Step<System>> {
        let cone = Cone::of(input);
        let kept: Vec<_> = (0..input.clauses.len()).filter(|&id| cone.needs(&input.clauses[id])).collect();
        if kept.len() == input.clauses.len() {
            return None;
        }
        let mut output = input.clone();
        output.clauses.retain(|clause| cone.needs(clause));
        Some(Step { output, way_back: Box::new(Pruning { cone, origins: Origins(kept) }), approximation: None })
    }
}

/// For a caller that has no use for the whole system, and so needs no way back to it.
pub fn pruned(mut system: System) -> System {
    let cone = Cone::of(&system);
    system.clauses.retain(|clause| cone.needs(clause));
    system
}

/// The predicates that some query depends on.
struct Cone(Set<PredicateId>);

impl Cone {
    fn of(system: &System) -> Cone {
        let by_head = system.clauses_by_head();
        let mut cone = Set::default();
        let mut pending = vec![None];
        while let Some(head) = pending.pop() {
            for atom in by_head.get(&head).into_iter().flatten().flat_map(|&id| &system.clauses[id].body) {
                if cone.insert(atom.predicate) {
                    pending.push(Some(atom.predicate));
                }
            }
        }
        Cone(cone)
    }

    fn needs(&self, clause: &Clause) -> bool {
        clause.head.as_ref().is_none_or(|head| self.0.contains(&head.predicate))
    }
}

struct Pruning {
    cone: Cone,
    origins: Origins,
}

impl WayBack<System> for Pruning {
    /// A dropped clause holds if its head is `true`.
    fn model(&self, mut model: Interpretation, _: &mut Smt) -> Result<Interpretation> {
        for (predicate, meaning) in model.iter_mut().enumerate() {
            if !self.cone.0.contains(&predicate) {
                *meaning = Term::bool(true);
            }
        }
        Ok(model)
    }

    fn counterexample(&self, derivation: Derivation, smt: &mut Smt) -> Result<Derivation> {
        self.origins.counterexample(derivation, smt)
    }
}
