//! Normal forms of arithmetic, for the searches and for witnesses that people read. No verdict rests on them.

mod addresses;
mod partition;
mod polynomial;
mod readable;
mod tautology;

pub use addresses::{is_scaled, over_addresses};
pub use partition::partition;
pub use polynomial::{Monomial, Polynomial};
pub use readable::readable;
pub use tautology::without_tautologies;
