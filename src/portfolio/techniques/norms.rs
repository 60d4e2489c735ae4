//! Proposes measures over the sizes of lists and trees, and over the distances to sentinels.

use super::Technique;
use crate::liveness::{Norms, rank_by_norms};
use crate::portfolio::Goal;
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::race::Loss;
use crate::solver::Smt;

pub struct ByNorms;

impl Technique for ByNorms {
    fn goal(&self) -> Goal {
        Goal::Liveness
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        let Attempt { view, effort, .. } = attempt;
        let subject = view.subject()?;
        let norms = Norms::new(subject, effort, smt)?;
        if norms.is_empty() {
            return Err(Loss::Skipped("no cycle reads a list or a tree, or scans an array".into()));
        }
        let linear = view.findings.invariants(subject, effort, smt)?;
        match rank_by_norms(subject, norms, &linear, effort, smt)? {
            Some(proof) => attempt.propose_proof(proof, smt),
            None => Err(Loss::Exhausted("some loop or recursion has no measure")),
        }
    }
}
