//! Puts the checker's questions to the SMT solver.

use std::time::Duration;

use itertools::Itertools;

use super::cases::split;
use super::conditions::Goal;
use super::{Objection, Result, describe};
use crate::cfa::Obligation;
use crate::program::Task;
use crate::solver::{self, Sat, Smt};
use crate::term::Term;

/// How many goals are first tried in one query. Fewer cost round trips, and more make one hard goal spoil too many.
const BATCH: usize = 16;
/// Enough for nearly every goal in linear arithmetic.
const FIRST_LIMIT: Duration = Duration::from_millis(500);
const LAST_LIMIT: Duration = Duration::from_secs(1 << 20);
/// How many variables a message gives values for.
const MAX_SHOWN: usize = 12;

/// Returns a goal that can fail, with a sentence that says so. A solver is erratic outside linear arithmetic, so it is
/// asked in turns, with rising limits.
pub(super) fn find_failure(task: &Task, goals: &[Goal], smt: &mut Smt) -> Result<Option<(Obligation, String)>> {
    let batch_limit = Duration::from_millis(goals.len() as u64).max(FIRST_LIMIT / 2);
    let mut open = sift_locally(goals, batch_limit, smt)?;
    if open.len() > 1 {
        open = sift(&open, |goal| goal.failure, batch_limit, smt)?;
    }
    let cases: Vec<Goal> = open.into_iter().map(|goal| split(goal, &smt.context.control)).flatten_ok().try_collect()?;
    let mut open = sift_locally(&cases, batch_limit, smt)?;
    let mut limit = FIRST_LIMIT;
    while !open.is_empty() {
        let mut remaining = Vec::new();
        let mut ran_out = false;
        for goal in open {
            let elapsed = smt.context.control.stopwatch();
            match smt.scoped(|smt| ask(task, goal, limit, smt))? {
                Answer::Holds => {}
                Answer::Fails(reason) => return Ok(Some((goal.obligation, reason))),
                Answer::Unknown => {
                    ran_out |= elapsed() >= limit / 2;
                    remaining.push(goal);
                }
            }
        }
        if !ran_out && let Some(goal) = remaining.first() {
            let annotation = describe(task, goal.obligation.annotation);
            return Err(Objection::Undecided(format!("the SMT solver cannot decide {annotation}")));
        }
        open = remaining;
        limit = (limit * 4).min(LAST_LIMIT);
    }
    Ok(None)
}

/// In a long program each goal carries a long path, and most need only its end. Returns the others.
fn sift_locally<'g>(goals: &'g [Goal], limit: Duration, smt: &mut Smt) -> Result<Vec<&'g Goal>> {
    let (distant, mut open): (Vec<&Goal>, Vec<&Goal>) =
        goals.iter().filter(|goal| !goal.failure.is_false()).partition(|goal| goal.local_failure.is_some());
    open.extend(sift(&distant, |goal| goal.local_failure.unwrap_or(goal.failure), limit, smt)?);
    Ok(open)
}

/// The goals of those batches in which some failure is not shown impossible.
fn sift<'g>(goals: &[&'g Goal], failure: fn(&Goal) -> Term, limit: Duration, smt: &mut Smt) -> Result<Vec<&'g Goal>> {
    let mut remaining = Vec::new();
    for batch in goals.chunks(BATCH) {
        if smt.solve_with(Term::any(batch.iter().map(|goal| failure(goal))), limit)? != Sat::No {
            remaining.extend(batch);
        }
    }
    Ok(remaining)
}

/// Whether a formula can hold beside the assertions. It is asked in turns, as long as more time may help.
pub(super) fn is_satisfiable(formula: Term, smt: &mut Smt) -> solver::Result<Sat> {
    smt.scoped(|smt| {
        smt.assert(formula);
        let mut limit = FIRST_LIMIT / 2;
        loop {
            let elapsed = smt.context.control.stopwatch();
            let answer = smt.solve_both_ways(limit)?;
            if answer != Sat::Unknown || elapsed() < limit / 2 {
                return Ok(answer);
            }
            limit = (limit * 4).min(LAST_LIMIT);
        }
    })
}

enum Answer {
    Holds,
    Fails(String),
    Unknown,
}

fn ask(task: &Task, goal: &Goal, limit: Duration, smt: &mut Smt) -> Result<Answer> {
    smt.assert(goal.failure);
    Ok(match smt.solve_both_ways(limit)? {
        Sat::No => Answer::Holds,
        Sat::Unknown => Answer::Unknown,
        Sat::Yes => {
            let annotation = describe(task, goal.obligation.annotation);
            Answer::Fails(format!("{annotation} can fail {}{}", goal.obligation.occasion, example(goal, smt)))
        }
    })
}

fn example(goal: &Goal, smt: &mut Smt) -> String {
    let terms = goal.values.iter().take(MAX_SHOWN).map(|&(_, value)| value).collect_vec();
    let values = smt.standard_values(&terms).unwrap_or_default();
    let mut shown = goal.values.iter().zip(values).map(|(&(var, _), value)| match var.history() {
        Some((var, tag)) if tag.is_internal() => format!("{var} = {value} before"),
        _ => format!("{var} = {value}"),
    });
    match shown.join(", ") {
        nothing if nothing.is_empty() => nothing,
        shown => format!(", for example with {shown}"),
    }
}
