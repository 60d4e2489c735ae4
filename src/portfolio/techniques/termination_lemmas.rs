//! Proposes measures for the real iterations only, and puts each to the portfolio as a Horn query.

use super::Technique;
use crate::liveness::rank_by_lemmas;
use crate::portfolio::Goal;
use crate::portfolio::attempt::{Aid, Attempt, Outcome};
use crate::solver::Smt;

pub struct TerminationLemmas;

impl Technique for TerminationLemmas {
    fn goal(&self) -> Goal {
        Goal::Liveness
    }

    fn awaits(&self) -> Option<Aid> {
        Some(Aid::Measures)
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        rank_by_lemmas(attempt.view.subject()?, &attempt.view.findings, attempt.horn, attempt.effort, smt)?;
        attempt.propose_findings(smt)
    }
}
