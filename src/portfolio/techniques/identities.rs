//! Proves the polynomial equations that follow from the assignments alone: closed forms, and what random interpretation
//! finds.

use super::Technique;
use crate::effort::Cap;
use crate::lemmas::{identities, inductive_part, is_safe};
use crate::portfolio::attempt::{Aid, Attempt, Outcome};
use crate::portfolio::race::Loss;
use crate::portfolio::view::View;
use crate::solver::{Smt, Theory, theories};

/// It has no value. Hitting it brings another round, in which the linear lemmas may be there.
const PATIENCE: Cap = Cap::doubling("time for linear lemmas", 0);

pub struct Identities;

impl Technique for Identities {
    fn applies(&self, view: &View) -> Result<(), &'static str> {
        let system = view.clauses().system();
        if !system.is_linear() {
            return Err("takes only linear clauses");
        }
        if theories(system.terms()).contains(&Theory::Nonlinear) { Ok(()) } else { Err("there are no products") }
    }

    /// Products slow the other members down, so they are not told of the result.
    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        let (system, effort) = (attempt.view.clauses().system(), attempt.effort);
        let guessed = identities(system, effort, &smt.context.control)?;
        let mut lemmas = inductive_part(system, &vec![Vec::new(); guessed.len()], guessed, effort, smt)?;
        tracing::trace!("identities: {lemmas:?}");
        if !is_safe(system, &lemmas, effort, smt)? {
            if attempt.offers.is_pending(Aid::Lemmas) {
                effort.hit(PATIENCE);
            }
            lemmas.iter_mut().zip(attempt.view.lemmas()).for_each(|(own, known)| own.extend(known));
            if !is_safe(system, &lemmas, effort, smt)? {
                return Err(Loss::Exhausted("its lemmas do not prove the task"));
            }
        }
        attempt.propose_model(&lemmas, smt)
    }
}
