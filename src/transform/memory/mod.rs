//! Transformations for programs that keep their data in arrays.

mod addresses;
mod promotion;
mod rebuilding;
mod remembering;

pub use promotion::PromoteCells;
pub use remembering::RememberArrays;
