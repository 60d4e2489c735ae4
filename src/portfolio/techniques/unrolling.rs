//! Bounded model checking, to ever greater depths.

use super::Technique;
use crate::horn::{Background, Induction, Snapshots, System, Unrolled, unroll};
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::race::Loss;
use crate::portfolio::view::Clauses;
use crate::solver::Smt;
use crate::witness::Proof;

pub struct Unrolling;

impl Technique for Unrolling {
    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        let clauses = attempt.view.encode(Snapshots::Inline);
        let background = Background::new(&clauses.system().axioms);
        // With universal axioms a solver may find no model, so their instances are tried first.
        if background.has_rules()
            && let Some(system) = background.instantiated(clauses.system(), attempt.effort)
        {
            match unroll_and_propose(&system, &clauses, attempt, smt) {
                Err(Loss::Refused(_)) => smt.reset(),
                outcome => return outcome,
            }
        }
        unroll_and_propose(clauses.system(), &clauses, attempt, smt)
    }
}

fn unroll_and_propose(system: &System, clauses: &Clauses, attempt: &Attempt, smt: &mut Smt) -> Outcome {
    match unroll(system, Induction::NotTried, attempt.effort, smt)? {
        Unrolled::Refuted(derivation) => attempt.propose_derivation(clauses, derivation, smt),
        Unrolled::Safe => attempt.propose_proof(Proof::new(), smt),
        Unrolled::Open => Err(Loss::Exhausted("found no bug")),
        Unrolled::Unwritable(value) => {
            attempt.referee.note_unwritable(&value, &smt.context);
            Err(Loss::Exhausted("found a bug that no witness can express"))
        }
    }
}
