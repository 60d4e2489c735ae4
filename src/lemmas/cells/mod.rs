//! Guesses about many cells at once. With an index `k` as one more variable and the cells as features, a set of cells is
//! a region like any other.

mod family;
mod heap;
mod pairs;
mod ranges;
mod traversal;
mod windows;

pub(super) use family::{Family, probes};
pub(super) use heap::{cells_at_pointers, heaps};
pub(super) use pairs::ordered_pairs;
pub(super) use ranges::{Cases, ranges};
pub(super) use traversal::Traversal;
pub(super) use windows::windows;
