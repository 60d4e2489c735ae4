//! The root of the `clap` definition. Each command's own arguments are in its file.

use clap::{ArgAction, Parser, Subcommand};

use super::bench::{Bench, Report};
use super::cfa::Cfa;
use super::lift::Lift;
use super::lint::Lint;
use super::manual::{Completions, Manual};
use super::solvers::Solvers;
use super::translate::Translate;
use super::validate::Validate;
use super::verify::Verify;

/// Verifies SV-LIB programs, and checks the witness of every verdict
#[derive(Parser)]
#[command(name = "svhorn", version, args_conflicts_with_subcommands = true, args_override_self = true)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub verify: Verify,
    /// Log what the solvers do to standard error; repeat for more
    #[arg(short, long, global = true, action = ArgAction::Count)]
    pub verbose: u8,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a script, as svhorn does without a subcommand
    Verify(Verify),
    /// Judge a witness with the checker alone: confirmed (exit 0), rejected (1) or unknown (3)
    Validate(Validate),
    /// Report every fault and code smell of Section 8 of the standard; exit 1 on an error
    Lint(Lint),
    /// Write a verify-call as Horn clauses in the CHC-COMP format, where sat means correct
    Translate(Translate),
    /// Turn a solver's answer to a Horn file into a checked verdict and witness; exit 1 if it gives none
    Lift(Lift),
    /// Print the control-flow automata for Graphviz
    Cfa(Cfa),
    /// List the members of the portfolio, or install a solver
    Solvers(Solvers),
    /// Run solvers on a set of tasks, and write a report that compares them
    Bench(Bench),
    /// Merge the results of bench, and write their report
    Report(Report),
    /// Print a script that lets a shell complete svhorn's arguments
    Completions(Completions),
    /// Print the manual page
    Manual(Manual),
}
