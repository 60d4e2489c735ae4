//! For loops that end after a few iterations: the invariant says that the rest of the run is safe, step by step.

use super::Technique;
use crate::horn::{is_deterministic, unwound_model};
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::race::Loss;
use crate::portfolio::view::View;
use crate::solver::Smt;

pub struct Unwinding;

impl Technique for Unwinding {
    fn applies(&self, view: &View) -> Result<(), &'static str> {
        if is_deterministic(view.clauses().system()) { Ok(()) } else { Err("some loop takes an input or makes a call") }
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        let clauses = attempt.view.clauses();
        match unwound_model(clauses.system(), attempt.effort, smt)? {
            Some(model) => attempt.propose_proof(clauses.to_proof(model, smt)?, smt),
            None => Err(Loss::Exhausted("some run is long, or fails")),
        }
    }
}
