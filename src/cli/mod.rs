//! The command line: arguments, files, exit status, and what goes to which stream.

mod arguments;
mod bench;
mod certificates;
mod cfa;
mod checks;
mod deadline;
mod flags;
mod input;
mod lift;
mod lint;
mod manual;
mod order;
mod output;
mod progress;
mod signals;
mod solvers;
mod statistics;
mod task;
mod translate;
mod validate;
mod verify;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use arguments::{Arguments, Command};

/// Why a run ends with exit status 1.
#[derive(Debug)]
enum Fatal {
    /// Still to be printed.
    Message(String),
    Reported,
}

type Result<T> = std::result::Result<T, Fatal>;

impl<E: std::error::Error> From<E> for Fatal {
    fn from(error: E) -> Fatal {
        Fatal::Message(error.to_string())
    }
}

/// Runs the `svhorn` command with the arguments of this process.
pub fn main() -> ExitCode {
    let arguments =
        Arguments::parse_from(order::subcommand_first(std::env::args_os().collect(), &Arguments::command()));
    let level = [tracing::Level::WARN, tracing::Level::INFO, tracing::Level::DEBUG, tracing::Level::TRACE]
        [usize::from(arguments.verbose.min(3))];
    let logger = tracing_subscriber::fmt().with_max_level(level).with_target(false).with_writer(std::io::stderr);
    logger.log_internal_errors(false).with_timer(tracing_subscriber::fmt::time::uptime()).init();
    let result = match arguments.command {
        None => verify::run(arguments.verify),
        Some(Command::Verify(arguments)) => verify::run(arguments),
        Some(Command::Validate(arguments)) => validate::run(&arguments),
        Some(Command::Lint(arguments)) => lint::run(&arguments),
        Some(Command::Translate(arguments)) => translate::run(&arguments),
        Some(Command::Lift(arguments)) => lift::run(&arguments),
        Some(Command::Cfa(arguments)) => cfa::run(&arguments),
        Some(Command::Solvers(arguments)) => solvers::run(&arguments),
        Some(Command::Bench(arguments)) => bench::bench(&arguments),
        Some(Command::Report(arguments)) => bench::report(&arguments),
        Some(Command::Completions(arguments)) => manual::completions(&arguments, Arguments::command()),
        Some(Command::Manual(arguments)) => manual::manual(&arguments, Arguments::command()),
    };
    crate::solver::await_processes();
    result.unwrap_or_else(|fatal| {
        if let Fatal::Message(message) = fatal {
            output::note(&format!("error: {message}"));
        }
        ExitCode::FAILURE
    })
}
