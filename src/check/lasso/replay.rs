//! Runs the stem of a lasso in every way that it leaves open, and says what that shows.

use itertools::Itertools;

use super::cycle::relevant_variables;
use super::findings::{Fate, Findings, MAX_ATTEMPTS, Stop};
use super::stem::{Course, Skips, Stem};
use super::{Lasso, Paths};
use crate::cfa::{Automata, Reading};
use crate::check::follower::{Decisions, Follower};
use crate::check::machine::{End, Machine};
use crate::check::model::prepare;
use crate::check::replay::{next_attempt, replay_finite};
use crate::check::{Objection, Outcome, Result};
use crate::program::{AnnotationId, Task};
use crate::solver::Smt;
use crate::witness::{Claim, Trace};

/// `meanings` holds, for each claimed attribute, the annotations that it may mean.
pub fn replay(task: &Task, trace: &Trace, meanings: &[Vec<AnnotationId>], smt: &mut Smt) -> Result<Outcome> {
    let (mut met, mut whole) = (Vec::<Vec<AnnotationId>>::new(), trace.clone());
    // Different claims must be met by one run, so for them the stem is taken in its first way only.
    let attempts = if meanings.iter().all_equal() { MAX_ATTEMPTS } else { 1 };
    'attributes: for claims in meanings {
        let mut failure = Ok(Outcome::Invalid("the script has no such annotation as the trace claims".into()));
        for &claim in claims {
            match follow(task, trace, claim, attempts, smt) {
                Ok(Outcome::Claimed(one)) => {
                    // Only a set that no path leaves is sure to give one run for all the claims.
                    let is_other_run = one.needs_choices || whole.needs_choices || one.recurs_at != whole.recurs_at;
                    if is_other_run && met.iter().any(|earlier| *earlier != [claim]) {
                        return Err(Objection::Undecided("the lasso's claims may need different runs".into()));
                    }
                    met.push(vec![claim]);
                    whole = Trace { needs_choices: whole.needs_choices || one.needs_choices, ..one };
                    continue 'attributes;
                }
                other if failure.is_ok() => failure = other,
                _ => {}
            }
        }
        return failure;
    }
    Ok(Outcome::Claimed(Trace { claim: Claim::Violates(met), ..whole }))
}

/// Confirms one claim, or says what the trace does instead.
fn follow(task: &Task, trace: &Trace, claim: AnnotationId, attempts: usize, smt: &mut Smt) -> Result<Outcome> {
    let lasso = Lasso::new(task, claim, &trace.using)?;
    if let Some(reason) = prepare(task, trace, smt)? {
        return Ok(Outcome::Invalid(reason));
    }
    // The stem must record what the lasso's annotations read with `at`.
    let assumed = task.retaining(|annotation| task.assumes(annotation));
    let automata = Automata::new(&assumed.with(&lasso.abstractions), Reading::Real)?;
    let course = Course::new(task, trace, &lasso, &automata);
    let mut findings = Findings::new(course.candidates(), trace);

    // Skipping iterations makes long stems short, but can pass over the arrival that ends one.
    let mut ends = run(&course, Skips::Allowed, attempts, &mut findings, smt);
    let is_settled = matches!(ends[..], [End::Returned | End::Blocked] | [.., End::Stopped(Stop::Confirmed(..))]);
    if findings.has_skipped && !is_settled {
        ends = run(&course, Skips::BetweenSteps, attempts, &mut findings, smt);
    }
    if let Some(&End::Stopped(Stop::Confirmed(head, paths))) = ends.last() {
        let recurs_at = Some(head.site(&task.program));
        return Ok(Outcome::Claimed(Trace { needs_choices: paths == Paths::Some, recurs_at, ..trace.clone() }));
    }
    let failure = findings.failures.first().map(|(_, reason)| reason.clone());
    let reason = failure.clone().unwrap_or("the stem never reaches the lasso's set".into());
    match findings.fate(&ends, trace)? {
        Fate::Endless => return Ok(Outcome::Invalid(reason)),
        Fate::Unknown => return Ok(Outcome::NoLasso(reason)),
        Fate::Finite => {}
    }
    // It is judged like any other finite run.
    let outcome = replay_finite(task, &Trace { claim: Claim::Violates(vec![vec![claim]]), ..trace.clone() }, smt)?;
    Ok(match (outcome, failure) {
        (Outcome::Harmless(reason), Some(failure)) => Outcome::Harmless(format!("{failure}, and {reason}")),
        (Outcome::Unclaimed(trace, reason), Some(failure)) => {
            Outcome::Unclaimed(trace, format!("{failure}, and {reason}"))
        }
        (Outcome::Invalid(_), Some(failure)) => Outcome::Invalid(failure),
        (outcome, _) => outcome,
    })
}

/// Returns how each attempt has ended. One that is confirmed is the last.
fn run(course: &Course, skips: Skips, attempts: usize, findings: &mut Findings, smt: &mut Smt) -> Vec<End<Stop>> {
    let watched = course.heads.keys().chain(course.landings.keys()).copied().collect();
    let machine = Machine::new(course.automata, &course.trace.model, &watched, false);
    let relevant = relevant_variables(course.automata, course.heads.values().filter_map(|&(_, set)| set));
    let (mut decisions, mut ends) = (Decisions::default(), Vec::new());
    loop {
        let end = smt.scoped(|smt| {
            let follower = Follower::new(course.task, course.trace, smt, &mut decisions);
            machine.run(&mut Stem::new(follower, course, findings, skips, &relevant))
        });
        let is_confirmed = matches!(end, End::Stopped(Stop::Confirmed(..)));
        findings.has_skipped |= matches!(end, End::Endless);
        ends.push(end);
        if is_confirmed || !next_attempt(&mut decisions, course.automata) {
            return ends;
        } else if ends.len() == attempts {
            findings.doubt(Objection::Undecided("the stem leaves too much open".into()));
            return ends;
        }
    }
}
