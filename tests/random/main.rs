//! Random programs and witnesses, judged by an independent explorer.

#[path = "../common/mod.rs"]
pub mod common;

mod agreement;
mod clauses;
mod dice;
mod examples;
mod explorer;
mod finding;
mod generate;
mod liveness;
mod mutants;
mod mutate;
mod planted;
mod product;
mod rewrite;
mod run;
mod selected;
mod settings;
mod sexp;
mod shrink;
mod verdicts;
mod words;
