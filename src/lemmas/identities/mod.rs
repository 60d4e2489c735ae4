//! Polynomial equations that the assignments of linear clauses keep, whatever their tests say. They are found without
//! real runs, whose values explode or vary too little.

mod interpretation;
mod recurrences;

use itertools::Itertools;

use super::Lemmas;
use crate::effort::Effort;
use crate::horn::System;
use crate::solver::{Control, Result};

/// Candidates for each predicate.
pub fn identities(system: &System, effort: &Effort, control: &Control) -> Result<Lemmas> {
    let solved = recurrences::closed_forms(system, effort);
    let interpolated = interpretation::equations(system, effort, control)?;
    Ok(solved.into_iter().zip(interpolated).map(|(a, b)| a.into_iter().chain(b).unique().collect()).collect())
}
