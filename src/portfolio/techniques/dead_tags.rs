//! Asks the portfolio whether a run gets to a tag that must not recur. If none does, the cycles around it need no measure.

use super::Technique;
use crate::liveness::rule_out_dead_tags;
use crate::portfolio::Goal;
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::solver::Smt;

pub struct DeadTags;

impl Technique for DeadTags {
    fn goal(&self) -> Goal {
        Goal::Liveness
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        rule_out_dead_tags(attempt.view.subject()?, &attempt.view.findings, attempt.horn, attempt.effort, smt)?;
        attempt.propose_findings(smt)
    }
}
