//! Guesses and proves polynomial equations.

use super::Technique;
use super::guessing::Guessing;
use crate::lemmas::domains::{polynomials, word_equations};
use crate::lemmas::{Guards, Layer, Scheme};
use crate::portfolio::attempt::{Aid, Attempt, Outcome};
use crate::solver::Smt;

const POLYNOMIALS: Scheme = Scheme {
    name: "polynomials",
    support: &[Layer::standard(Guards::True)],
    aim: &[Layer { guards: Guards::CasesIfNeeded, domains: &[polynomials::bottom, word_equations::polynomial] }],
};

pub struct Polynomials;

impl Technique for Polynomials {
    /// Linear lemmas are far cheaper to prove without products beside them.
    fn awaits(&self) -> Option<Aid> {
        Some(Aid::Lemmas)
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        Guessing::of(&[POLYNOMIALS]).search(attempt, smt)
    }
}
