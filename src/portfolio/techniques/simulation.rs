//! Random testing: runs the program until a check fails.

use super::Technique;
use crate::lemmas::Loops;
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::race::Loss;
use crate::solver::Smt;

pub struct Simulation;

impl Technique for Simulation {
    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        hunt(Loops::Stepped, attempt, smt)
    }
}

pub fn hunt(loops: Loops, attempt: &Attempt, smt: &mut Smt) -> Outcome {
    match attempt.view.simulator()?.hunt(loops, attempt.effort, smt)? {
        Some(bug) => attempt.propose_bug(bug, smt),
        None => Err(Loss::Exhausted("found no bug")),
    }
}
