//! Bounded model checking with k-induction on the same solver. A k-inductive proof becomes a plain invariant.

use super::Technique;
use crate::horn::{Induction, Unrolled, assuming_no_failure, backward_model, unroll};
use crate::lemmas::conjoin;
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::race::Loss;
use crate::portfolio::view::View;
use crate::solver::Smt;

pub struct KInduction;

impl Technique for KInduction {
    fn applies(&self, view: &View) -> Result<(), &'static str> {
        if view.clauses().system().is_linear() { Ok(()) } else { Err("takes only linear clauses") }
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        let (clauses, mut lemmas) = (attempt.view.clauses(), attempt.view.lemmas());
        let system = clauses.system().assuming(&conjoin(&lemmas));
        match unroll(&assuming_no_failure(&system), Induction::Tried, attempt.effort, smt)? {
            Unrolled::Refuted(derivation) => attempt.propose_derivation(clauses, derivation, smt),
            Unrolled::Safe => {
                smt.reset();
                let Some(model) = backward_model(&system, attempt.effort, smt)? else {
                    return Err(Loss::Exhausted("found the task k-inductive, but no plain invariant"));
                };
                lemmas.iter_mut().zip(model).for_each(|(known, more)| known.extend(more));
                attempt.propose_model(&lemmas, smt)
            }
            Unrolled::Open | Unrolled::Unwritable(_) => Err(Loss::Exhausted("found no witness")),
        }
    }
}
