//! The `clap` definition.

use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgAction, Args, Parser, Subcommand};

use super::bench::{Bench, Report};
use super::manual::{Completions, Manual};
use crate::dialogue::Options;
use crate::horn::Encoding;
use crate::program::EntryRequires;
use crate::solver::Installable;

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
    /// Judge a witness with the checker alone: confirmed (exit 0), rejected (1) or unknown (3)
    Validate(Validate),
    /// Report every fault and code smell of Section 8 of the standard; exit 1 on an error
    Lint(super::lint::Lint),
    /// Write a verify-call as Horn clauses in the CHC-COMP format, where sat means correct
    Translate(Translate),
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

#[derive(Args)]
pub struct Verify {
    /// The files of one script, or a .yml task definition; none, or -, for a dialogue on standard input
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Answer get-witness, whatever the script's options say
    #[arg(long)]
    pub produce_witnesses: bool,
    /// Where witnesses go: stdout, stderr or a file [default: stdout]
    #[arg(long, value_name = "CHANNEL")]
    pub witness_output_channel: Option<PathBuf>,
    /// Link the n-th witness of this file in before the n-th verify-call
    #[arg(long, value_name = "FILE")]
    pub witness: Option<PathBuf>,
    /// For each incorrect, tell on standard error how the run gets to its violation
    #[arg(long)]
    pub explain: bool,
    #[command(flatten)]
    pub checking: Checking,
    #[command(flatten)]
    pub search: Search,
    /// Print the time per stage and per member, and the winner, to standard error
    #[arg(long)]
    pub stats: bool,
    /// Write the same to a file, as one line of JSON per verify-call
    #[arg(long, value_name = "FILE")]
    pub stats_file: Option<PathBuf>,
}

/// What verifying and validating share.
#[derive(Args)]
pub struct Checking {
    /// Wall time per verify-call, with the reading of the commands before it, after which the answer is unknown
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// How to read the entry procedure's :requires [default: check for .yml, else assume]
    #[arg(long, value_name = "READING")]
    pub entry_requires: Option<EntryRequires>,
    /// The solvers.toml that describes the portfolio
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Keep every solver query and reply in this folder
    #[arg(long, value_name = "DIR")]
    pub dump: Option<PathBuf>,
}

#[derive(Args)]
pub struct Search {
    /// Let only this member or engine search (z3, eldarica, golem, svhorn); repeatable
    #[arg(long = "solver", value_name = "NAME")]
    pub solvers: Vec<String>,
    /// Switch this member or engine off; repeatable
    #[arg(long, value_name = "NAME")]
    pub without: Vec<String>,
    /// How many members run at a time [default: the available cores]
    #[arg(long, value_name = "N")]
    pub jobs: Option<NonZero<usize>>,
    /// CPU time per verify-call, for all members together
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    pub cpu_time: Option<Duration>,
    /// Memory in MiB, for all solvers together
    #[arg(long, value_name = "MB")]
    pub memory: Option<NonZero<u64>>,
    /// Where the Horn clauses have their predicates
    #[arg(long, default_value = "large-block")]
    pub encoding: Encoding,
}

#[derive(Args)]
pub struct Validate {
    /// The script, or a .yml task definition
    pub task: PathBuf,
    /// Its witnesses, the n-th for the n-th verify-call
    pub witness: PathBuf,
    #[command(flatten)]
    pub checking: Checking,
}

/// One `verify-call` of a script.
#[derive(Args)]
pub struct Selection {
    /// Which verify-call, counting from 1 [default: the last]
    #[arg(long, value_name = "N")]
    pub call: Option<NonZero<usize>>,
    /// How to read the entry procedure's :requires [default: check for .yml, else assume]
    #[arg(long, value_name = "READING")]
    pub entry_requires: Option<EntryRequires>,
}

#[derive(Args)]
pub struct Translate {
    /// Scripts, .yml task definitions, .set lists and folders, or - for standard input
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<PathBuf>,
    /// The file to write instead of standard output, or the folder for a set of tasks
    #[arg(short, long, alias = "out", value_name = "OUT")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub selection: Selection,
    /// Where the Horn clauses have their predicates
    #[arg(long, default_value = "large-block")]
    pub encoding: Encoding,
}

#[derive(Args)]
pub struct Cfa {
    /// The script, or - for standard input
    pub file: PathBuf,
    #[command(flatten)]
    pub selection: Selection,
    /// Mark the path of the violation witness in this file, or draw the annotations of a correctness witness
    #[arg(long, value_name = "FILE")]
    pub witness: Option<PathBuf>,
    /// Wall time for following the path
    #[arg(long, value_name = "SECS", value_parser = seconds, default_value = "60")]
    pub timeout: Duration,
}

#[derive(Args)]
pub struct Solvers {
    #[command(subcommand)]
    pub action: Option<SolversAction>,
    /// The solvers.toml that describes the portfolio
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
}

#[derive(Subcommand)]
pub enum SolversAction {
    /// Install a pinned version of a solver into the user's data folder
    Install {
        /// Which one
        solver: Installable,
    },
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or_else(|| "expected a positive number of seconds".to_string())
}

impl Checking {
    pub fn options(&self) -> Options {
        let (config, dump) = (self.config.clone(), self.dump.clone());
        Options {
            timeout: self.timeout,
            entry_requires: self.entry_requires.unwrap_or_default(),
            config,
            dump,
            ..Options::default()
        }
    }
}

impl Verify {
    pub fn options(&self) -> Options {
        let Search { solvers, without, jobs, cpu_time, memory, encoding } = &self.search;
        Options {
            solvers: solvers.clone(),
            without: without.clone(),
            jobs: jobs.map(NonZero::get),
            cpu_time: *cpu_time,
            memory: memory.map(NonZero::get),
            encoding: *encoding,
            ..self.checking.options()
        }
    }
}
