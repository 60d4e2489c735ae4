//! Bounded model checking, to ever greater depths.

use super::Technique;
use crate::horn::{Induction, Snapshots, Unrolled, unroll};
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::race::Loss;
use crate::solver::Smt;
use crate::witness::Proof;

pub struct Unrolling;

impl Technique for Unrolling {
    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        let clauses = attempt.view.encode(Snapshots::Inline);
        match unroll(clauses.system(), Induction::NotTried, attempt.effort, smt)? {
            Unrolled::Refuted(derivation) => attempt.propose_derivation(&clauses, derivation, smt),
            Unrolled::Safe => attempt.propose_proof(Proof::new(), smt),
            Unrolled::Open => Err(Loss::Exhausted("found no bug")),
        }
    }
}
