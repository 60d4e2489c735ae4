//! What a search makes of a script's `assert`s: definitions, independent groups, and models for those. Nothing here is
//! trusted. The checker takes the axioms as the script has them.

mod definitions;
mod groups;
mod models;
mod retyping;

pub use definitions::Definitions;
pub use groups::{Group, Signature};
pub use models::{plausible_model, simple_model, solved_model};
