//! What is wrong with a program that can still be run: missing tags (Section 8.2) and unset variables (Section 8.3).

mod tags;
mod unset;

pub use tags::missing_tag;
pub use unset::unset_uses;
