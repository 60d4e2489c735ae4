//! Testing that builds on the runs that got furthest, for bugs behind many guards.

use super::Technique;
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::race::Loss;
use crate::solver::Smt;

pub struct Fuzzing;

impl Technique for Fuzzing {
    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        match attempt.view.simulator()?.fuzz(attempt.effort, smt)? {
            Some(bug) => attempt.propose_bug(bug, smt),
            None => Err(Loss::Exhausted("found no bug")),
        }
    }
}
