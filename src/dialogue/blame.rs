//! Which annotation is too weak. A modular run leaps at every invariant and contract on its way, the adequate ones too.

use std::time::Duration;

use itertools::Itertools;

use super::annotations::{abstracts, violated, without_leaps};
use super::settings::within;
use crate::check::check_trace;
use crate::check::replay::reading_of;
use crate::explain::{Suspect, follow};
use crate::portfolio::Portfolio;
use crate::program::{Annotation, Task};
use crate::solver::{Context, Smt};
use crate::term::Set;
use crate::witness::{Trace, Witness};

/// The verdict is out by then, and a user waits for the story. Whoever is not cleared in this time stays a suspect.
const TIME: Duration = Duration::from_secs(6);

/// What becomes of a violation once a suspect stands for its real runs.
enum Retrial {
    /// It is still there, on a run with these suspects.
    Stands(Vec<Suspect>),
    Gone,
    Undecided,
}

/// Those of the suspects of a trace that its violation cannot do without.
pub(super) fn culprits(
    task: &Task,
    trace: &Trace,
    suspects: Vec<Suspect>,
    portfolio: &Portfolio,
    context: &Context,
) -> Vec<Suspect> {
    if suspects.len() < 2 {
        return suspects;
    }
    let time = context.control.remaining().map_or(TIME, |left| TIME.min(left / 2));
    let context = &Context { control: context.control.child(Some(time)), ..context.clone() };
    let mut suspects = needed_by_trace(task, trace, suspects, context);
    for tried in suspects.clone() {
        let others = suspects.iter().filter(|each| !each.shares_annotations_with(&tried)).cloned().collect_vec();
        if others.is_empty() || others.len() == suspects.len() {
            continue;
        }
        let (task, trace, portfolio) = (task.clone(), trace.clone(), portfolio.clone());
        let is_removable = |suspect: &Suspect| is_removable(suspect, &task, &trace);
        let (is_tried, removable) =
            (is_removable(&tried), suspects.iter().filter(|each| is_removable(each)).cloned().collect());
        let retry = move |context: &Context| retrial(&task, &trace, &others, &portfolio, context);
        match is_tried.then(|| within(share(suspects.len(), context), context, retry)).flatten() {
            Some(Retrial::Stands(fewer)) => suspects = fewer,
            // The contract that fails has sufficed for a proof.
            Some(Retrial::Gone) => suspects = removable,
            Some(Retrial::Undecided) | None => {}
        }
    }
    suspects
}

fn share(among: usize, context: &Context) -> Option<Duration> {
    context.control.remaining().map(|left| left.div_f64(among.min(4) as f64))
}

/// Clears each suspect without whose leaps the very same trace gets to its violation.
fn needed_by_trace(task: &Task, trace: &Trace, mut suspects: Vec<Suspect>, context: &Context) -> Vec<Suspect> {
    let mut needless: Set<usize> = Set::default();
    suspects.retain(|suspect| {
        let omitted: Set<usize> = needless.iter().chain(&suspect.steps).copied().collect();
        let steps = trace.steps.iter().enumerate().filter(|(position, _)| !omitted.contains(position));
        let shorter = Trace { steps: steps.map(|(_, step)| step.clone()).collect(), ..trace.clone() };
        let task = task.clone();
        let replay = move |context: &Context| check_trace(&task, &shorter, &mut Smt::new(context)).is_ok();
        let is_cleared = within(share(4, context), context, replay) == Some(true);
        if is_cleared {
            needless = omitted;
        }
        !is_cleared
    });
    suspects
}

/// The contract that a trace violates cannot always be checked without its leaps.
fn is_removable(suspect: &Suspect, task: &Task, trace: &Trace) -> bool {
    let mut annotations = violated(trace).into_iter().map(|id| &task.program.annotations[id]);
    annotations.all(|each| !suspect.covers(each) || without_leaps(task, each).is_some())
}

/// Looks for the same violation with only the `others` left to leap at.
fn retrial(task: &Task, trace: &Trace, others: &[Suspect], portfolio: &Portfolio, context: &Context) -> Retrial {
    let annotations = &task.program.annotations;
    let goals = violated(trace).into_iter().map(|id| &annotations[id]).collect_vec();
    let is_goal = |each: &Annotation| goals.iter().any(|goal| task.program.span_of(goal) == task.program.span_of(each));
    // The measures of a recursion are compared with each other.
    let is_measure = |each: &Annotation| each.property.is_measure();
    let stated = |each: &Annotation| match others.iter().any(|other| other.covers(each)) && abstracts(task, each) {
        false if is_goal(each) => without_leaps(task, each).or(Some(each.clone())),
        is_kept => (is_kept || task.assumes(each) || (is_measure(each) && goals.iter().any(|goal| is_measure(goal))))
            .then(|| each.clone()),
    };
    let mut part = task.clone();
    part.program.annotations = annotations.iter().filter_map(stated).collect();

    let mut portfolio = portfolio.clone();
    portfolio.rules.progress = None;
    let report = portfolio.verify(&part, context).unwrap_or_default();
    match report.witness() {
        Some(Witness::Correctness(_)) => Retrial::Gone,
        Some(Witness::Violation(other)) if violated(other).iter().any(|&id| is_goal(&part.program.annotations[id])) => {
            let story = follow(&part, other, reading_of(other), &mut Smt::new(context)).ok();
            let is_known = |new: &Suspect| others.iter().any(|known| known.shares_annotations_with(new));
            story
                .map(|story| story.suspects)
                .filter(|new| new.iter().all(is_known))
                .map_or(Retrial::Undecided, Retrial::Stands)
        }
        _ => Retrial::Undecided,
    }
}
