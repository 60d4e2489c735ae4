//! Random programs and witnesses, judged by an independent explorer.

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
