//! Random programs and witnesses, judged by an independent explorer.

mod explorer;
mod findings;
mod generate;
mod mutate;
mod rewrite;
mod run;
mod sexp;
mod tape;
mod verdicts;
mod witnesses;
