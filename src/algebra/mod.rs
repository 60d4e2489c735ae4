//! Normal forms of arithmetic, for the searches and for witnesses that people read. No verdict rests on them.

mod polynomial;
mod readable;

pub use polynomial::{Monomial, Polynomial};
pub use readable::readable;
