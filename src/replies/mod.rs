//! Reads the models, cores and derivations that solvers print. No verdict rests on them.

mod horn;
mod models;

pub use horn::{Fact, Reply, read, wrap};
pub use models::Models;
use models::{elaborator, read_definitions};
