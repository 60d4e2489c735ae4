//! Derives sets that a run cannot leave, and asks the portfolio whether one is reachable.

use super::Technique;
use crate::liveness::lasso_from_sets;
use crate::portfolio::Goal;
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::race::Loss;
use crate::solver::Smt;

pub struct RecurrentSets;

impl Technique for RecurrentSets {
    fn goal(&self) -> Goal {
        Goal::Liveness
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        let Attempt { view, horn, effort, .. } = attempt;
        let propose = |lasso, smt: &mut Smt| attempt.propose_trace(lasso, smt).ok();
        lasso_from_sets(view.subject()?, &view.findings, horn, &propose, effort, smt)?
            .ok_or(Loss::Exhausted("found no lasso"))
    }
}
