//! With `select-trace`, only the selected runs count (Sections 4.6 and 7.6).

use super::replay::replay_finite;
use super::{Objection, Outcome, Result, check_trace, replay};
use crate::program::Task;
use crate::solver::Smt;
use crate::term::{Feature, Term};
use crate::witness::{Claim, Step, Trace};

/// What the selected traces show. Each has a sentence for the user.
pub(super) enum Account {
    Correct(String),
    /// With the trace that shows it, unless no witness can.
    Incorrect(String, Option<Box<Trace>>),
}

pub(super) fn follow(task: &Task, selected: &[Trace], smt: &mut Smt) -> Result<Account> {
    let mut faults = Vec::new();
    let mut otherwise = Err(Objection::Undecided("no trace is selected".into()));
    let mut doubt = None;
    for trace in selected {
        if let Some(objection) = starts_elsewhere(task, trace) {
            doubt = Some(objection);
            continue;
        }
        let is_claim = matches!(trace.claim, Claim::Violates(_));
        let outcome = match replay(task, &trace.attempted(), smt) {
            Ok(Outcome::NoLasso(reason)) => {
                replay_finite(task, trace, smt).map_err(|doubt| Objection::Undecided(format!("{reason}, and {doubt}")))
            }
            outcome => outcome,
        };
        match outcome {
            Ok(Outcome::Claimed(trace)) => {
                let reason = format!("the selected trace reaches {} violation", if is_claim { "its" } else { "a" });
                return Ok(Account::Incorrect(reason, Some(Box::new(trace))));
            }
            Ok(Outcome::Unfinished(trace, _)) => {
                faults.push(("the selected trace reaches a violation".into(), Some(Box::new(trace))));
            }
            Ok(Outcome::Unclaimed(trace, reason) | Outcome::InvalidStep(trace, reason)) => {
                faults.push((reason, Some(Box::new(trace))));
            }
            Ok(Outcome::Invalid(reason) | Outcome::NoLasso(reason)) => {
                faults.push((format!("the selected trace is invalid: {reason}"), None))
            }
            Ok(Outcome::Harmless(reason)) => otherwise = Ok(Account::Correct(reason)),
            Err(objection) => doubt = Some(objection),
        }
    }
    match (faults.into_iter().min_by_key(|(_, trace)| trace.is_none()), doubt) {
        (Some((reason, trace)), _) => Ok(Account::Incorrect(reason, trace)),
        (None, Some(doubt)) => Err(doubt),
        (None, None) => otherwise,
    }
}

/// The standard leaves open whether a trace of another procedure applies to a call at all.
fn starts_elsewhere(task: &Task, selected: &Trace) -> Option<Objection> {
    let (own, entry) = (selected.entry, task.program.procedures[task.entry].name);
    (own != entry).then(|| {
        Objection::Undecided(format!("the selected trace starts in `{own}`, but the `verify-call` in `{entry}`"))
    })
}

/// Confirms that a witness is about one of the selected runs, and says of it what is so.
pub(super) fn check_selected(task: &Task, witness: &Trace, selected: &[Trace], smt: &mut Smt) -> Result<Trace> {
    let attempted = witness.attempted();
    let mut objection = selected.iter().find_map(|trace| starts_elsewhere(task, trace));
    for trace in selected.iter().map(Trace::attempted).filter(|trace| !differ(trace, &attempted)) {
        let checked = match witness.claim {
            Claim::InvalidStep(_) => check_invalid_step(task, witness, &trace, smt),
            Claim::Harmless => check_harmless(task, witness, &trace, smt),
            Claim::Violates(_) | Claim::Open => check_violation(task, witness, &trace, smt),
        };
        match checked {
            Ok(trace) => return Ok(trace),
            Err(new) => objection = Some(objection.map_or(new.clone(), |old: Objection| old.or(new))),
        }
    }
    Err(objection
        .unwrap_or(Objection::Rejected("the witness does not start like a trace that the script selects".into())))
}

fn check_violation(task: &Task, witness: &Trace, selected: &Trace, smt: &mut Smt) -> Result<Trace> {
    let checked = check_trace(task, witness, smt)?;
    // A leap that only one of them has would make it another run.
    if let Account::Correct(reason) = follow(task, std::slice::from_ref(selected), smt)? {
        return Err(Objection::Rejected(format!("the script selects a trace, and {reason}")));
    }
    // The two may leave out different values, so the selected one must get there with its own.
    let shared = selected.steps.len().min(witness.steps.len());
    // A finite violation may come before the last selected step, but an endless run must take them all.
    let taken = if checked.recurs_at.is_some() { selected.steps.len() } else { shared };
    let steps = [&selected.steps[..taken], &witness.steps[shared..]].concat();
    let own = Trace { model: selected.model.clone(), globals: selected.globals.clone(), steps, ..witness.clone() };
    match check_trace(task, &own, smt) {
        Ok(_) => Ok(checked),
        Err(objection) => Err(Objection::Undecided(format!("with the values that the script selects, {objection}"))),
    }
}

fn check_invalid_step(task: &Task, witness: &Trace, selected: &Trace, smt: &mut Smt) -> Result<Trace> {
    let has_that_step = selected.steps.len() > witness.steps.len();
    match replay(task, selected, smt)? {
        Outcome::InvalidStep(prefix, _) if has_that_step && prefix.steps.len() == witness.steps.len() => {
            Ok(witness.clone())
        }
        Outcome::Unfinished(_, reason) => Err(Objection::Undecided(reason)),
        Outcome::Unclaimed(..) => Err(Objection::Undecided("the selected trace reaches a violation first".into())),
        _ => Err(Objection::Rejected(
            "the step that the witness names is not the one at which the selected trace fails".into(),
        )),
    }
}

fn check_harmless(task: &Task, witness: &Trace, selected: &Trace, smt: &mut Smt) -> Result<Trace> {
    for trace in [witness, selected] {
        if let Account::Incorrect(reason, _) = follow(task, std::slice::from_ref(trace), smt)? {
            return Err(Objection::Rejected(reason));
        }
    }
    Ok(witness.clone())
}

/// Whether two traces are plainly about different runs.
fn differ(a: &Trace, b: &Trace) -> bool {
    let steps_differ = |(a, b): (&Step, &Step)| match (a, b) {
        (Step::Init(a, _), Step::Init(b, _)) | (Step::Leap(a, _), Step::Leap(b, _)) if a != b => true,
        (Step::Choice(a), Step::Choice(b)) => a != b,
        _ => std::mem::discriminant(a) != std::mem::discriminant(b) || values_differ(a.values(), b.values()),
    };
    a.entry != b.entry
        || values_differ(&a.model.constants, &b.model.constants)
        || values_differ(&a.globals, &b.globals)
        || a.steps.iter().zip(&b.steps).any(steps_differ)
}

/// The names of elements mean something only within one trace.
fn values_differ<Name: PartialEq>(a: &[(Name, Term)], b: &[(Name, Term)]) -> bool {
    let are_unequal = |a: Term, b: Term| a.sort() == b.sort() && !a.has(Feature::Element) && a.equals(b).is_false();
    a.iter().any(|(name, value)| b.iter().any(|(other, given)| name == other && are_unequal(*value, *given)))
}
