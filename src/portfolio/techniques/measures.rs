//! Proposes measures, and tests them by SMT queries on one iteration, with guessed invariants if need be.

use super::Technique;
use crate::liveness::{rank_with_support, rank_without_support};
use crate::portfolio::Goal;
use crate::portfolio::attempt::{Aid, Attempt, Outcome};
use crate::solver::Smt;

pub struct Measures;

impl Technique for Measures {
    fn goal(&self) -> Goal {
        Goal::Liveness
    }

    fn offers(&self) -> Option<Aid> {
        Some(Aid::Measures)
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        let subject = attempt.view.subject()?;
        let findings = &attempt.view.findings;
        rank_without_support(subject, findings, attempt.effort, smt)?;
        if findings.proof(subject).is_none() {
            // Those who wait build on the same invariants.
            findings.invariants(subject, attempt.effort, smt)?;
            attempt.deliver();
            rank_with_support(subject, findings, attempt.effort, smt)?;
        }
        attempt.propose_findings(smt)
    }
}
