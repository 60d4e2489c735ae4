//! Judges a witness with the checker alone.

use super::{Call, Settings};
use crate::check::{Objection, Outcome, Role, check_proof, check_trace, replay};
use crate::program::Task;
use crate::solver::{Context, Smt};
use crate::syntax::counted;
use crate::witness::{Claim, Proof, Trace};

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

/// Each of the `witnesses` must be linked into one of the calls. The result is about the first that is not confirmed.
pub fn validate(calls: Vec<Call>, witnesses: usize, settings: &Settings) -> Validation {
    if witnesses == 0 || witnesses > calls.iter().filter(|call| call.witness.is_some()).count() {
        let (given, needed) = (
            if witnesses == 1 { "1 witness".into() } else { format!("{witnesses} witnesses") },
            counted(calls.len(), "verify-call"),
        );
        return Validation::Rejected(format!("the file holds {given}, and the script has {needed}"));
    }
    for call in calls.into_iter().filter(|call| call.witness.is_some()) {
        match settings.limited_check(move |context| judge(&call, context)) {
            Ok(()) => {}
            Err(Objection::Rejected(reason)) => return Validation::Rejected(reason),
            Err(Objection::Undecided(reason)) => return Validation::Unknown(reason),
        }
    }
    Validation::Confirmed
}

fn judge(call: &Call, context: &Context) -> Result<(), Objection> {
    let smt = &mut Smt::new(context);
    let (selected, given) = call.traces.split_at(call.selected);
    match &call.unsupported {
        Some(unsupported) => Err(unsupported.clone().into()),
        None if given.is_empty() => judge_proof(call, smt),
        None => given.iter().try_for_each(|trace| match trace.claim {
            Claim::InvalidStep(_) => judge_invalid_step(&call.task, trace, selected, smt),
            _ => check_trace(&call.task, trace, smt).map(drop),
        }),
    }
}

/// A witness may build on the earlier ones. But it may also stand alone, where they hold only for their own calls.
fn judge_proof(call: &Call, smt: &mut Smt) -> Result<(), Objection> {
    let Err(objection) = check_proof(&call.task, &Proof::new(), Role::Validation, smt) else { return Ok(()) };
    let (mut alone, all) = (call.task.clone(), &call.task.program.annotations);
    let own = all.iter().enumerate().filter(|(id, each)| !each.from_witness || *id >= call.prior_annotations);
    alone.program.annotations = own.map(|(_, each)| each.clone()).collect();
    let stands_alone = alone.program.annotations.len() < all.len()
        && check_proof(&alone, &Proof::new(), Role::Validation, smt).is_ok();
    if stands_alone { Ok(()) } else { Err(objection) }
}

/// Such a witness says nothing against the program, so it counts only against a trace that the script selects.
fn judge_invalid_step(task: &Task, witness: &Trace, selected: &[Trace], smt: &mut Smt) -> Result<(), Objection> {
    let steps = witness.attempted().steps;
    let mut reason = "an `invalid-step` witness must start like a trace that the script selects";
    for trace in selected.iter().map(Trace::attempted).filter(|trace| trace.steps.starts_with(&steps)) {
        match replay(task, &trace, smt)? {
            Outcome::InvalidStep(prefix, _) if prefix.steps == witness.steps => return Ok(()),
            _ => reason = "the step that the witness names is not the one at which the selected trace fails",
        }
    }
    Err(Objection::Rejected(reason.into()))
}
