//! Abstract domains (Cousot and Cousot, POPL 1977), here used to guess: they abstract the states that they are shown,
//! and have no transformers. Whether a guess is inductive is for the SMT solver to say.

pub mod affine;
mod bounds;
mod congruences;
mod constants;
pub mod facts;
pub mod ground_values;
mod known_bits;
pub mod polynomials;
mod reals;
pub mod table;
mod word_bounds;
pub mod word_equations;

use std::rc::Rc;

use super::space::{Point, Space};
use crate::effort::Effort;
use crate::term::Term;

/// What every scheme guesses. The earlier domains give the lemmas that are likelier to be needed.
pub const STANDARD: Product = &[
    affine::bottom,
    bounds::bottom,
    congruences::bottom,
    word_equations::bottom,
    word_bounds::bottom,
    known_bits::bottom,
    reals::bottom,
    constants::bottom,
    facts::bottom,
];

/// A direct product: its domains see the same states, and their formulas are conjoined.
pub type Product = &'static [Bottom];

/// Makes the element of a domain that stands for no state.
pub type Bottom = fn(&Rc<Space>, &Effort) -> Box<dyn Domain>;

/// An element of an abstract domain, which only ever moves up.
pub trait Domain {
    /// Includes a sample, as exactly as it can.
    fn join(&mut self, sample: &Point);

    /// Called once after the last sample, to drop what is probably chance.
    fn generalise(&mut self) {}

    /// Includes a counterexample to induction. The element may change only finitely often, so a domain with infinite
    /// ascending chains must give up more here than in a join.
    fn widen(&mut self, counterexample: &Point) {
        self.join(counterexample);
    }

    /// Their conjunction holds in all states so far. Houdini keeps or drops each on its own.
    fn formulas(&self) -> Vec<Term>;

    /// The terms that it evaluates, beyond the features of its space.
    fn observed(&self) -> Vec<Term> {
        Vec::new()
    }

    /// Whether it is known to have no formula, now or later.
    fn is_top(&self) -> bool {
        false
    }
}
