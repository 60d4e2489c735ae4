//! Random testing in which counting loops are skipped by their closed forms, for bugs after billions of iterations.

use super::Technique;
use super::simulation::hunt;
use crate::lemmas::Loops;
use crate::portfolio::attempt::{Aid, Attempt, Outcome};
use crate::solver::Smt;

pub struct Acceleration;

impl Technique for Acceleration {
    fn offers(&self) -> Option<Aid> {
        Some(Aid::Acceleration)
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        hunt(Loops::Accelerated, attempt, smt)
    }
}
