//! Makes the axioms part of the clauses in which a run starts.

use super::{Step, Transformation, Unchanged};
use crate::effort::Effort;
use crate::horn::System;
use crate::term::Term;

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
