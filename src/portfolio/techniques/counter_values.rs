//! For short loops over floats and strings: guesses and proves what those are for each value of the counter.

use super::Technique;
use super::guessing::Guessing;
use crate::lemmas::domains::ground_values::{self, is_uncomputed};
use crate::lemmas::{Guards, Layer, Scheme};
use crate::portfolio::attempt::{Aid, Attempt, Outcome};
use crate::portfolio::view::View;
use crate::solver::Smt;

const VALUES: Scheme = Scheme {
    name: "values",
    support: &[],
    aim: &[Layer { guards: Guards::Values, domains: &[ground_values::bottom] }],
};

pub struct CounterValues;

impl Technique for CounterValues {
    fn applies(&self, view: &View) -> Result<(), &'static str> {
        if view.has_state(is_uncomputed) { Ok(()) } else { Err("no invariant could speak of a float or a string") }
    }

    fn awaits(&self) -> Option<Aid> {
        Some(Aid::Lemmas)
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        Guessing::of(&[VALUES]).search(attempt, smt)
    }
}
