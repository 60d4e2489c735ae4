//! Removes quantifiers from constraints: existential ones by fresh variables, universal ones by instances.

use itertools::Itertools;

use super::{Step, Transformation, Unchanged};
use crate::effort::Effort;
use crate::horn::{Abstraction, Clause, System};
use crate::term::Feature;

pub struct InstantiateQuantifiers;

impl Transformation<System> for InstantiateQuantifiers {
    fn name(&self) -> &'static str {
        "instantiate-quantifiers"
    }

    fn apply(&self, input: &System, effort: &Effort) -> Option<Step<System>> {
        let is_quantified = |clause: &Clause| clause.terms().any(|term| term.has(Feature::Quantifier));
        if !input.clauses.iter().any(is_quantified) {
            return None;
        }
        let mut output = input.clone();
        let mut approximation = None;
        for clause in output.clauses.iter_mut().filter(|clause| is_quantified(clause)) {
            let mut abstraction = Abstraction::new(&clause.terms().collect_vec(), &[clause.constraint], effort);
            *clause = clause.map(|term| abstraction.replacement.apply(term));
            clause.constraint = clause.constraint & abstraction.side_condition;
            if !abstraction.is_exact {
                approximation = Some("a universal assumption is replaced by some of its instances");
            }
        }
        Some(Step { output, way_back: Box::new(Unchanged), approximation })
    }
}
