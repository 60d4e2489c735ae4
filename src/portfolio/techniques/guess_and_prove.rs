//! Guesses equations, bounds and congruences, first for all states and then by cases, and keeps the inductive ones.

use super::Technique;
use super::guessing::Guessing;
use crate::lemmas::Scheme;
use crate::portfolio::attempt::{Aid, Attempt, Outcome};
use crate::solver::Smt;

pub struct GuessAndProve;

impl Technique for GuessAndProve {
    fn offers(&self) -> Option<Aid> {
        Some(Aid::Lemmas)
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        // The solver starts up while the samples are taken.
        if !attempt.view.clauses().system().clauses.is_empty() {
            smt.warm_up()?;
        }
        Guessing { tries_bare: true, ..Guessing::of(&[Scheme::LINEAR, Scheme::CASES]) }.search(attempt, smt)
    }
}
