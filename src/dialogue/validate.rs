//! Judges a witness with the checker alone.

use super::{Call, Settings};
use crate::check::{Objection, Role, check_proof, check_trace};
use crate::solver::{Context, Smt};
use crate::syntax::counted;
use crate::witness::Proof;

/// Whether a witness proves what it claims.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Validation {
    /// It does.
    Confirmed,
    /// It does not, for this reason.
    Rejected(String),
    /// That could not be decided, for this reason.
    Unknown(String),
}

/// The first `witnesses` calls must each have theirs linked in. The result is about the first that is not confirmed.
pub fn validate(calls: Vec<Call>, witnesses: usize, settings: &Settings) -> Validation {
    if witnesses == 0 || witnesses > calls.len() {
        let (given, needed) = (
            if witnesses == 1 { "1 witness".into() } else { format!("{witnesses} witnesses") },
            counted(calls.len(), "verify-call"),
        );
        return Validation::Rejected(format!("the file holds {given}, and the script has {needed}"));
    }
    for call in calls.into_iter().take(witnesses) {
        match settings.limited(move |context| judge(&call, context)).unwrap_or_else(|failure| Err(failure.into())) {
            Ok(()) => {}
            Err(Objection::Rejected(reason)) => return Validation::Rejected(reason),
            Err(Objection::Undecided(reason)) => return Validation::Unknown(reason),
        }
    }
    Validation::Confirmed
}

fn judge(call: &Call, context: &Context) -> Result<(), Objection> {
    let smt = &mut Smt::new(context);
    match &call.unsupported {
        Some(unsupported) => Err(unsupported.clone().into()),
        None if call.traces.is_empty() => check_proof(&call.task, &Proof::new(), Role::Validation, smt),
        None => call.traces.iter().try_for_each(|trace| check_trace(&call.task, trace, smt).map(drop)),
    }
}
