//! Random programs and witnesses, judged by an independent explorer.

#[path = "../common/mod.rs"]
pub mod common;

mod clauses;
mod examples;
mod explorer;
mod generate;
mod mutate;
mod rewrite;
mod run;
mod sexp;
mod tape;
mod verdicts;
mod witnesses;
