//! Other forms of formulas over bit-vectors, in which a solver decides what bit-blasting cannot, or that an older one reads.

mod definitions;
mod integers;
mod polynomials;
mod residue;
mod signs;
#[cfg(test)]
mod tests;

pub use definitions::by_older_operators;
pub use integers::{IntegerForm, Overflow, over_integers};
pub use polynomials::normalised;
pub use residue::{Range, Sign};
pub use signs::Signs;

use crate::term::{Sort, Term, subterms};

/// Whether some part of the terms is a bit-vector.
pub fn has_words(terms: impl IntoIterator<Item = Term>) -> bool {
    subterms(terms).iter().any(|part| matches!(part.sort(), Sort::BitVec(_)))
}
