//! What differs between the SMT solvers that can answer the checker.

mod cvc5;
mod z3;

use std::path::Path;
use std::time::Duration;

use serde::Deserialize;

use super::survey::Survey;
use super::vocabulary::Notation;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sat {
    Yes,
    No,
    Unknown,
}

/// Declarations, assertions, scopes and checks are standard SMT-LIB, so this is all that a solver has of its own.
pub(super) trait Backend: Sync {
    /// The commands that start a conversation, and follow a reset.
    fn prelude(&self) -> &'static str;

    fn notation(&self) -> Notation;

    /// The command that limits the checks after it, or lifts the limit.
    fn time_limit(&self, limit: Option<Duration>) -> String;

    /// The command that limits the checks after it to so many of the solver's own steps, if it has one. 0 lifts the limit.
    fn step_limit(&self, _steps: usize) -> String {
        String::new()
    }

    /// A check with the preprocessing that incremental solving goes without, if the solver has one.
    fn check_afresh(&self) -> Option<&'static str> {
        None
    }

    /// Why this answer to such a query cannot be believed, if it cannot.
    fn doubt(&self, _answer: Sat, _query: &Survey) -> Option<String> {
        None
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SmtSolver {
    #[default]
    Z3,
    Cvc5,
}

impl SmtSolver {
    pub(super) fn backend(self) -> &'static dyn Backend {
        match self {
            SmtSolver::Z3 => &z3::Z3,
            SmtSolver::Cvc5 => &cvc5::Cvc5,
        }
    }

    /// The solver that a command is taken for when the configuration does not say.
    pub(super) fn called(command: &str) -> SmtSolver {
        let name = Path::new(command).file_name().unwrap_or_default().to_string_lossy();
        if name.starts_with("cvc5") { SmtSolver::Cvc5 } else { SmtSolver::Z3 }
    }
}
