//! What differs between the SMT solvers that can answer the checker.

use std::path::Path;

use serde::Deserialize;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SmtSolver {
    #[default]
    Z3,
    Cvc5,
}

impl SmtSolver {
    /// The solver that a command is taken for when the configuration does not say.
    pub(super) fn called(command: &str) -> SmtSolver {
        let name = Path::new(command).file_name().unwrap_or_default().to_string_lossy();
        if name.starts_with("cvc5") { SmtSolver::Cvc5 } else { SmtSolver::Z3 }
    }
}
