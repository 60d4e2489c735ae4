//! Deductive verification (Floyd, 1967; Hoare, 1969) of a script that leaves nothing to infer.

use super::Technique;
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::view::View;
use crate::solver::Smt;
use crate::witness::Proof;

pub struct Annotations;

impl Technique for Annotations {
    fn applies(&self, view: &View) -> Result<(), &'static str> {
        if view.automata.are_annotated() { Ok(()) } else { Err("some loop or procedure has no annotation") }
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        attempt.propose_proof(Proof::new(), smt)
    }
}
