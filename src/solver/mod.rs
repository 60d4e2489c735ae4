//! External solvers: their description, their processes, and the languages that they speak.

mod backend;
mod budget;
mod cause;
mod config;
mod connection;
mod control;
mod dialect;
mod dump;
mod install;
mod locate;
mod parameters;
mod process;
mod script;
mod smt;
mod survey;
mod tally;
#[cfg(test)]
mod tests;
mod theory;
mod usage;
mod version;
mod vocabulary;

pub use backend::{Sat, SmtSolver};
pub use budget::{Budget, Limits};
pub use cause::Cause;
pub use config::{Config, ConfigError, External, Input, Member, Method};
pub use control::{Control, Priority, Stop};
pub use dialect::Dialect;
pub use dump::Dump;
pub use install::{Installable, install};
pub use locate::Launch;
pub use process::{await_processes, run};
pub use script::standalone;
pub use smt::Smt;
pub use tally::Tally;
pub use theory::{Theory, theories};
pub use vocabulary::Vocabulary;

/// Why a solver gave no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// A limit is reached, or the answer is no longer needed. [`Control::stop_reason`] says which.
    #[error("stopped")]
    Stopped,
    #[error("{0}")]
    Failed(String),
}

pub type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    pub fn because(reason: impl ToString) -> Failure {
        Failure::Failed(reason.to_string())
    }
}

/// What a piece of work needs to start solvers.
#[derive(Clone)]
pub struct Context {
    pub control: Control,
    pub budget: Budget,
    pub tally: Tally,
    /// The SMT solver. If it is missing, the first query says so.
    pub smt: Result<Launch>,
    pub dump: Option<Dump>,
    /// Names this work in logs and dumps.
    pub label: String,
}

impl Context {
    /// With no limits and no dump.
    pub fn new(smt: Result<Launch>) -> Context {
        Context {
            control: Control::default(),
            budget: Budget::default(),
            tally: Tally::default(),
            smt,
            dump: None,
            label: String::new(),
        }
    }

    /// For a part of the work that can be paused or stopped on its own.
    pub fn part(&self, label: &str) -> Context {
        let label = if self.label.is_empty() { label.to_string() } else { format!("{}.{label}", self.label) };
        Context { control: self.control.child(None), tally: Tally::default(), label, ..self.clone() }
    }
}
