//! A verifier for [SV-LIB](https://gitlab.com/sosy-lab/benchmarking/sv-lib) programs.
//!
//! svhorn lowers a program to constrained Horn clauses, races solvers on them, and turns their answers into SV-LIB
//! witnesses. It gives no verdict whose witness has not passed its own checker.
//!
//! Start from [`Script`]. Solvers run as child processes, and are found as for the `svhorn` command. Terms are shared
//! and never freed, so a process grows with the scripts that it has read.

#![warn(missing_docs)]

mod algebra;
mod api;
mod axioms;
mod bench;
mod cfa;
mod check;
mod cli;
mod dataflow;
mod dialogue;
mod effort;
mod explain;
mod explicit;
mod export;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzz;
mod horn;
mod lemmas;
mod lint;
mod liveness;
mod portfolio;
mod pretty;
mod program;
mod replies;
mod shortening;
mod solver;
mod syntax;
mod term;
mod transform;
mod witness;
mod words;

pub use api::{Answer, Error, Script, Translation};
#[doc(hidden)]
pub use cli::main as run_command_line;
pub use dialogue::{Options, Validation, Verdict};
pub use program::EntryRequires;
