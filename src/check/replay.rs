//! Runs a finite trace, and says what it shows.

use std::ops::ControlFlow::Break;

pub use super::follower::{Decisions, Follower, Halt, Omitted};
use super::machine::{End, Machine};
pub use super::model::prepare;
use super::{Objection, Result, describe};
use crate::cfa::{Automata, Operation, Reading};
use crate::program::Task;
use crate::solver::Smt;
use crate::term::{Feature, Set, Term};
use crate::witness::{Claim, Trace};

/// Each attempt runs the whole trace again.
pub const MAX_ATTEMPTS: usize = 256;

/// From the most telling to the least. Each reason is a sentence for the user.
#[derive(Debug)]
pub enum Outcome {
    /// The trace shows what it claims. It is given back with that claim made definite.
    Claimed(Trace),
    /// It shows a violation, which it is given back claiming. Whether it also meets its own claim was not decided.
    Unfinished(Trace, String),
    /// It shows a violation, which it is given back claiming, and does not meet its own claim.
    Unclaimed(Trace, String),
    /// It runs to its end without a violation.
    Harmless(String),
    /// One of its steps cannot be taken. It is given back claiming that.
    InvalidStep(Trace, String),
    /// It describes no run, for a reason that no witness can express.
    Invalid(String),
    /// It is not the lasso that it claims to be. Whether its run ends is not known.
    NoLasso(String),
}

impl Outcome {
    fn rank(&self) -> usize {
        match self {
            Outcome::Claimed(_) => 0,
            Outcome::Unfinished(..) => 1,
            Outcome::Unclaimed(..) => 2,
            Outcome::Harmless(_) => 3,
            Outcome::InvalidStep(..) => 4,
            Outcome::Invalid(_) | Outcome::NoLasso(_) => 5,
        }
    }
}

/// A trace without leaps meets nothing of the modular reading.
pub fn reading_of(trace: &Trace) -> Reading {
    if trace.has_leaps() { Reading::Leaping } else { Reading::Real }
}

/// Whether a run can be held to a quantified formula.
pub fn has_quantified_conditions(automata: &Automata) -> bool {
    let mut operations = automata.iter().flat_map(|automaton| automaton.operations());
    operations.any(|operation| {
        let is_demand = matches!(operation, Operation::Check(obligation) if !obligation.assumed_at_root);
        !is_demand && operation.terms().iter().any(|term| term.has(Feature::Quantifier))
    })
}

/// Tries each way to settle what the trace leaves open, until one meets its claim.
pub(super) fn replay_finite(task: &Task, trace: &Trace, smt: &mut Smt) -> Result<Outcome> {
    let automata = Automata::new(task, reading_of(trace))?;
    if let Some(reason) = prepare(task, trace, smt)? {
        return Ok(Outcome::Invalid(reason));
    }
    let machine = Machine::new(&automata, &trace.model, &Set::default(), false);
    let mut decisions = Decisions::default();
    let mut outcomes = Vec::new();
    let mut doubt = None;
    for attempt in 1.. {
        let outcome = smt.scoped(|smt| {
            let mut follower = Follower::new(task, trace, smt, &mut decisions);
            let end = machine.run(&mut follower);
            outcome(&mut follower, end, &automata)
        });
        match outcome {
            Ok(claimed @ Outcome::Claimed(_)) => return Ok(claimed),
            Ok(outcome) => outcomes.push(outcome),
            Err(objection) => doubt = doubt.or(Some(objection)),
        }
        outcomes.sort_by_key(Outcome::rank);
        outcomes.truncate(1);
        if !next_attempt(&mut decisions, &automata) {
            break;
        } else if attempt == MAX_ATTEMPTS || smt.context.control.proceed().is_err() {
            doubt = doubt.or(Some(Objection::Undecided("the trace leaves too much open".into())));
            break;
        }
    }
    match (outcomes.pop(), doubt) {
        (Some(Outcome::Unclaimed(trace, _) | Outcome::Unfinished(trace, _)), Some(doubt)) => {
            Ok(Outcome::Unfinished(trace, doubt.to_string()))
        }
        (_, Some(doubt)) => Err(doubt),
        (best, None) => best.ok_or(Objection::Undecided("the trace was not run".into())),
    }
}

/// Prepares the next attempt, if there is one.
pub fn next_attempt(decisions: &mut Decisions, automata: &Automata) -> bool {
    if decisions.backtrack() {
        return true;
    }
    let opens_arrays = decisions.omitted == Omitted::Default && has_quantified_conditions(automata);
    if opens_arrays {
        decisions.omitted = Omitted::OpenArrays;
    }
    opens_arrays
}

fn outcome(follower: &mut Follower, mut end: End<Halt>, automata: &Automata) -> Result<Outcome> {
    let is_last_step_wrong = matches!(end, End::BadLeap | End::Stopped(Halt::BadStep(_)));
    if follower.has_met_claim() && !is_last_step_wrong {
        let first = follower.violation.map(|(id, _)| id);
        let met = if follower.met.is_empty() { vec![first] } else { follower.met.clone() };
        let claim = Claim::Violates(met.into_iter().map(Vec::from_iter).collect());
        return Ok(Outcome::Claimed(cut(follower, follower.position, claim)));
    }
    if matches!(end, End::Endless)
        && let Break(halt) = follower.look_ahead(automata)
    {
        end = End::Stopped(halt);
    }
    let failure = failure(follower, end);
    let Some((id, steps)) = follower.violation else { return failure };
    let shown = cut(follower, steps, Claim::Violates(vec![vec![id]]));
    Ok(match failure {
        Err(doubt) => Outcome::Unfinished(shown, doubt.to_string()),
        Ok(Outcome::InvalidStep(_, reason)) if follower.met.iter().all(Option::is_some) => {
            Outcome::Unclaimed(shown, reason)
        }
        Ok(_) => {
            let reason = format!("the trace violates {}, which is not what it claims", describe(follower.task, id));
            Outcome::Unclaimed(shown, reason)
        }
    })
}

/// How a run has ended short of its claim.
fn failure(follower: &Follower, end: End<Halt>) -> Result<Outcome> {
    let position = follower.position;
    let invalid = |position: usize, reason: &str| match follower.trace.steps.get(position) {
        Some(step) => {
            let reason = format!("step {} of the trace, `{step}`, cannot be taken: {reason}", position + 1);
            Outcome::InvalidStep(cut(follower, position, Claim::InvalidStep(step.clone())), reason)
        }
        None => Outcome::Invalid(format!("the trace has no more steps, but {reason}")),
    };
    let is_used_up = follower.has_taken_all_steps();
    Ok(match end {
        End::Stopped(Halt::Objection(objection)) => return Err(objection),
        End::Repeats if !is_used_up => invalid(position, "the run goes round for ever before it"),
        End::Endless | End::Repeats | End::Stopped(Halt::Claimed) => {
            return Err(Objection::Undecided("the trace leads into an endless loop or recursion".into()));
        }
        End::Stopped(Halt::Misfit(reason)) => invalid(position, &reason),
        End::Stopped(Halt::BadStep(reason)) => invalid(position - 1, &reason),
        End::BadLeap => invalid(position - 1, "its values do not satisfy the annotation there"),
        End::Returned if is_used_up => Outcome::Harmless("the trace runs to the end without a violation".into()),
        End::Blocked if is_used_up => {
            Outcome::Harmless("a failing assumption ends the trace before any violation".into())
        }
        End::Returned => invalid(position, "the program has ended"),
        End::Blocked => invalid(position, "a failing assumption has ended the run"),
    })
}

/// The first steps of the trace, with another claim.
fn cut(follower: &Follower, steps: usize, claim: Claim) -> Trace {
    let Trace { model, globals, entry, .. } = follower.trace;
    Trace {
        model: model.clone(),
        globals: globals.clone(),
        steps: follower.trace.steps[..steps].to_vec(),
        claim,
        decided: Term::all(follower.decided.iter().copied()),
        ..Trace::new(*entry)
    }
}
