//! Transformations for programs that keep their data in arrays.

mod addresses;
mod allocators;
mod promotion;
mod remembering;
mod sizes;

pub use allocators::KeepAllocators;
pub use promotion::PromoteCells;
pub use remembering::RememberArrays;
pub use sizes::GeneraliseSize;
