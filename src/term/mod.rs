//! Sorts, shared immutable terms, and what can be done with them without a solver.

#[cfg(test)]
mod against_z3;
mod arithmetic;
mod bitvec;
mod build;
mod declare;
mod display;
mod elaborate;
mod named;
mod patterns;
mod pool;
mod print;
mod registers;
mod scope;
mod signature;
mod sort;
mod string;
mod value;
mod walk;
mod word;

pub use display::SourceNames;
pub use elaborate::{Elaborator, Variables};
pub use patterns::Pattern;
pub use pool::{Feature, Function, Kind, Lambda, Op, Origin, Quantifier, Term, Var};
pub use print::{Names, Printer};
pub use registers::{WordOperation, signed, truncated};
pub use scope::{Binding, Scope, SortBinding};
pub use sort::{Constructor, Datatype, Sort};
pub use value::Value;
pub use walk::{Substitution, occurrences, subterms, variables};

pub type Map<K, V> = rustc_hash::FxHashMap<K, V>;
pub type Set<T> = rustc_hash::FxHashSet<T>;
/// A map whose copies share their entries.
pub type Persistent<K, V> = imbl::GenericHashMap<K, V, rustc_hash::FxBuildHasher, imbl::shared_ptr::DefaultSharedPtr>;
