//! Runs the program, and generalises a run that does not end.

use super::Technique;
use crate::liveness::lasso_from_runs;
use crate::portfolio::Goal;
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::race::Loss;
use crate::solver::Smt;

pub struct Lassos;

impl Technique for Lassos {
    fn goal(&self) -> Goal {
        Goal::Liveness
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        let Attempt { view, effort, .. } = attempt;
        let propose = |lasso, smt: &mut Smt| attempt.propose_trace(lasso, smt).ok();
        lasso_from_runs(view.subject()?, &view.findings, &propose, effort, smt)?
            .ok_or(Loss::Exhausted("found no lasso"))
    }
}
