//! Makes the axioms part of the clauses.

use super::{Step, Transformation, Unchanged};
use crate::effort::Effort;
use crate::horn::{Background, System};
use crate::term::Term;

/// Each clause gets those instances of the universal axioms and the recursive definitions that its terms call for.
pub struct InstantiateAxioms;

impl Transformation<System> for InstantiateAxioms {
    fn name(&self) -> &'static str {
        "instantiate-axioms"
    }

    fn apply(&self, input: &System, effort: &Effort) -> Option<Step<System>> {
        let background = Background::new(&input.axioms);
        let output = background.instantiated(input, effort)?;
        let approximation = background.has_rules().then_some("a universal axiom is replaced by some of its instances");
        Some(Step { output, way_back: Box::new(Unchanged), approximation })
    }
}

/// They go into the clauses in which a run starts.
pub struct AssumeAxioms;

impl Transformation<System> for AssumeAxioms {
    fn name(&self) -> &'static str {
        "assume-axioms"
    }

    fn apply(&self, input: &System, _: &Effort) -> Option<Step<System>> {
        if input.axioms.is_empty() {
            return None;
        }
        let mut output = input.clone();
        let axioms = Term::all(output.axioms.drain(..));
        for clause in output.clauses.iter_mut().filter(|clause| clause.is_initial) {
            clause.constraint = clause.constraint & axioms;
        }
        Some(Step { output, way_back: Box::new(Unchanged), approximation: None })
    }
}
