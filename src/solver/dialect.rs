//! The ways in which Horn solvers print their witnesses.

use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Dialect {
    Z3,
    Eldarica,
    Golem,
    /// Only `sat` or `unsat`. With no witness to check, that can be compared but never printed as a verdict.
    Verdict,
}
