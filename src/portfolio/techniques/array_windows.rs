//! Guesses and proves how the cells of an array relate to other cells: shifted, mirrored, as they were, or in order.

use super::Technique;
use super::guessing::Guessing;
use crate::lemmas::domains::{affine, facts};
use crate::lemmas::{Guards, Layer, Scheme};
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::view::View;
use crate::solver::Smt;

const WINDOWS: Layer = Layer { guards: Guards::Windows, domains: &[affine::bottom, facts::bottom] };

const MOVES: Scheme = Scheme { name: "windows", support: &[Layer::standard(Guards::True)], aim: &[WINDOWS] };

const ORDERS: Scheme = Scheme {
    name: "pairs",
    support: &[Layer::standard(Guards::True), WINDOWS],
    aim: &[Layer { guards: Guards::Pairs, domains: &[] }],
};

pub struct ArrayWindows;

impl Technique for ArrayWindows {
    fn applies(&self, view: &View) -> Result<(), &'static str> {
        if view.has_arrays_in_state() { Ok(()) } else { Err("no invariant could speak of an array") }
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        Guessing::of(&[MOVES, ORDERS]).search(attempt, smt)
    }
}
