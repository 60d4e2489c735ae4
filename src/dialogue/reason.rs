//! Words the reason for an `unknown`: its cause, and after a semicolon what to try next.

use itertools::Itertools;

use super::Settings;
use crate::check::describe;
use crate::portfolio::{Goal, Hindrance, Report, Standing};
use crate::program::{Annotation, AnnotationId, Task};
use crate::solver::{Cause, Stop};

/// How many annotations or members a message names before it counts the rest.
const NAMED: usize = 3;

/// For a call that a limit or a signal has ended.
pub(super) fn after_stop(stop: Stop, task: &Task, report: &Report, settings: &Settings) -> String {
    let open = open_annotations(task, report);
    let or_annotate = annotating(task, report).map(|step| format!(", or {step}")).unwrap_or_default();
    let reason = match (stop, settings.context.budget.memory_limit()) {
        (Stop::WallTime, _) => format!("{stop}{open}; raise --timeout{or_annotate}"),
        (Stop::CpuTime, _) => format!("{stop}{open}; raise --cpu-time{or_annotate}"),
        (Stop::Memory, Some(cap)) => format!("{stop} at the cap of {cap} MiB; raise --memory"),
        _ => return stop.to_string(),
    };
    let others = unattended(report).into_iter().chain(mishaps(report).filter(|_| stop != Stop::Memory));
    [reason].into_iter().chain(others).join(". Also, ")
}

/// For a race in which every member has ended by itself.
pub(super) fn after_race(task: &Task, report: &Report, settings: &Settings) -> String {
    let portfolio = &settings.portfolio;
    let is_restricted = portfolio.members.len() < portfolio.config.members.len();
    let widen = if is_restricted {
        "drop --solver and --without, so that all members search"
    } else {
        "add a member for it to solvers.toml"
    };
    let missing = hindered(report, |hindrance| match hindrance {
        Hindrance::Missing(advice) => Some(advice),
        _ => None,
    });
    let has_searched = |member: &Standing| member.hindrance.is_none() && member.cause.is_some();
    let mut reasons = unattended(report).into_iter().chain(mishaps(report)).collect_vec();

    if !report.standings.iter().any(has_searched) {
        let unfit = hindered(report, |hindrance| match hindrance {
            Hindrance::Theory(theory) => Some(theory),
            _ => None,
        });
        if !unfit.is_empty() {
            reasons.push(format!("no member that could run takes {}; {widen}", unfit.iter().join(" or ")));
        } else if reasons.is_empty() && missing.is_empty() {
            let skipped = report.standings.iter().map(|member| format!("`{}` {}", member.name, member.outcome));
            reasons.push(format!("no member applies to this task ({}); {widen}", some_of(skipped)));
        }
    } else if reasons.is_empty() {
        let step = annotating(task, report).filter(|_| !is_restricted).unwrap_or(widen);
        reasons.push(format!("every member gave up{}; {step}", open_annotations(task, report)));
    }
    reasons.extend(missing.into_iter().map(|advice| format!("a solver is missing: {advice}")));
    reasons.join(". Also, ")
}

/// What the user could supply, so that less is left to infer.
fn annotating(task: &Task, report: &Report) -> Option<&'static str> {
    let is_liveness = |id: &AnnotationId| task.program.annotations[*id].property.is_liveness();
    if task.has_liveness() && open(task, report).iter().all(is_liveness) {
        Some("give the loops and recursions measures")
    } else {
        (!report.is_annotated && !report.standings.is_empty())
            .then_some("give the loops invariants and the procedures contracts")
    }
}

/// A race proves all safety properties at once, so they stay open together.
fn open(task: &Task, report: &Report) -> Vec<AnnotationId> {
    let is_open = |each: &Annotation| !task.assumes(each) && (each.property.is_liveness() || !report.is_safety_proved);
    task.program.annotations.iter().positions(is_open).collect()
}

fn open_annotations(task: &Task, report: &Report) -> String {
    let open = open(task, report);
    if open.is_empty() {
        return String::new();
    }
    format!(" with {} still open", some_of(open.into_iter().map(|id| describe(task, id))))
}

fn unattended(report: &Report) -> Option<String> {
    Some(match report.unattended? {
        Goal::Safety => "no member searches for safety; pick one, as `--solver svhorn` does".to_string(),
        Goal::Liveness => "no member searches for liveness; pick one, as `--solver svhorn` does".to_string(),
    })
}

/// For each way in which members can go wrong, those that have.
fn mishaps(report: &Report) -> impl Iterator<Item = String> {
    let tell = move |is_meant: fn(&Standing) -> bool, what: &str, step: &str| {
        let members = report.standings.iter().filter(|member| is_meant(member)).collect_vec();
        let names = some_of(members.iter().map(|member| format!("`{}`", member.name)));
        Some(format!("{names} {what} ({}); {step}", members.first()?.outcome))
    };
    let report_it = "--dump DIR keeps the queries and replies for a bug report";
    [
        tell(|member| member.cause == Some(Cause::RejectedWitness), "gave no valid witness", report_it),
        tell(|member| member.cause == Some(Cause::Crash), "crashed", report_it),
        tell(
            |member| member.cause == Some(Cause::Memory),
            "reached the memory cap",
            "raise --memory, and the member's `memory` if solvers.toml gives it one",
        ),
        tell(
            |member| member.claim.is_some() && member.cause == Some(Cause::GaveUp),
            "can give no witness",
            "let a member search that gives one",
        ),
    ]
    .into_iter()
    .flatten()
}

/// What has kept members from starting, each once.
fn hindered<'a, T: PartialEq>(report: &'a Report, pick: impl Fn(&'a Hindrance) -> Option<T>) -> Vec<T> {
    let mut found = Vec::new();
    for each in report.standings.iter().filter_map(|member| pick(member.hindrance.as_ref()?)) {
        if !found.contains(&each) {
            found.push(each);
        }
    }
    found
}

fn some_of(items: impl ExactSizeIterator<Item = String>) -> String {
    let rest = items.len().saturating_sub(NAMED);
    let named = items.take(NAMED).join(", ");
    if rest > 0 { format!("{named} and {rest} more") } else { named }
}
