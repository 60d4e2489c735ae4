//! Reads the models, cores and derivations that solvers print. No verdict rests on them.

mod habits;
mod horn;
mod models;
mod table;

use habits::elaborator;
pub use horn::{Fact, Reply, dialect_of, read, wrap};
use models::read_definitions;
pub use models::{Models, UNWRITABLE};
