//! Guesses and proves facts about all cells of a map, and about the allocated cells of a heap and their successors.

use super::Technique;
use super::guessing::Guessing;
use crate::lemmas::{Guards, Layer, Scheme};
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::view::View;
use crate::solver::Smt;

const HEAP: Scheme =
    Scheme { name: "heap", support: &[Layer::standard(Guards::True)], aim: &[Layer::standard(Guards::Heap)] };

pub struct AllocatedCells;

impl Technique for AllocatedCells {
    fn applies(&self, view: &View) -> Result<(), &'static str> {
        if view.has_arrays_in_state() { Ok(()) } else { Err("no invariant could speak of an array") }
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        Guessing::of(&[HEAP]).search(attempt, smt)
    }
}
