//! Explicit-value reachability, with refinement by counterexamples (Beyer and Löwe, FASE 2013).
//!
//! A scheduler or a state machine has an invariant that is a large disjunction over variables with few values, which
//! no template fits. Here those values are simply enumerated. Of any other variable only bounds are kept, and a fixed
//! distance to another.

mod code;
mod diagram;
mod evaluation;
mod explorer;
mod expression;
mod interval;
mod precision;
mod reached;
mod store;

pub use explorer::{Exploration, Explorer};
pub use reached::Reached;
