//! Transformations of programs over machine words.

mod deferral;
mod integer_view;
mod lifting;
mod narrowing;
mod retyping;

pub use deferral::DeferFixedConditions;
pub use integer_view::{WordsAsIntegers, WordsWithoutOverflow};
pub use narrowing::NarrowWords;
