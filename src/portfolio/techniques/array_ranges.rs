//! Guesses and proves facts about all cells in ranges of indices.

use super::Technique;
use super::guessing::Guessing;
use crate::lemmas::domains::polynomials;
use crate::lemmas::{Guards, Layer, Scheme};
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::view::View;
use crate::solver::{Smt, Theory, theories};

const LINEAR: Scheme =
    Scheme { name: "ranges", support: &[Layer::standard(Guards::True)], aim: &[Layer::standard(Guards::Ranges)] };

const POLYNOMIALS: Scheme = Scheme {
    name: "polynomials over ranges",
    support: &[Layer::standard(Guards::True), Layer::standard(Guards::Ranges)],
    aim: &[
        Layer { guards: Guards::True, domains: &[polynomials::bottom] },
        Layer { guards: Guards::Ranges, domains: &[polynomials::bottom] },
    ],
};

const CASES: Scheme = Scheme {
    name: "ranges by cases",
    support: &[Layer::standard(Guards::True), Layer::standard(Guards::Cases)],
    aim: &[Layer::standard(Guards::RangeCases)],
};

pub struct ArrayRanges;

impl Technique for ArrayRanges {
    fn applies(&self, view: &View) -> Result<(), &'static str> {
        let has_arrays = theories(view.clauses().system().terms()).contains(&Theory::Arrays);
        if has_arrays { Ok(()) } else { Err("there are no arrays") }
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        Guessing::of(&[LINEAR, POLYNOMIALS, Scheme::CASES, CASES]).search(attempt, smt)
    }
}
