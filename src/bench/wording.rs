//! The headings, cells and remarks that all forms of the report share.

use itertools::Itertools;

use super::comparison::{Comparison, Status, Summary};
use super::record::{Answer, Incident};
use crate::solver::Cause;

/// Its first column is text, and the others are figures.
pub(super) struct Table {
    pub headings: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    fn new<const N: usize>(headings: [&str; N], rows: impl Iterator<Item = [String; N]>) -> Self {
        Self { headings: headings.map(str::to_owned).into(), rows: rows.map(Vec::from).collect() }
    }
}

pub(super) fn summary(summaries: &[Summary]) -> Table {
    let headings =
        ["solver", "tasks", "solved", "correct", "incorrect", "unchecked", "wrong", "unique", "PAR-2", "score"];
    let cells = |summary: &Summary| {
        [
            summary.title.clone(),
            summary.tasks.to_string(),
            summary.times.len().to_string(),
            summary.correct.to_string(),
            summary.incorrect.to_string(),
            summary.unchecked.to_string(),
            summary.wrong.to_string(),
            summary.unique.map_or("-".to_owned(), |count| count.to_string()),
            format!("{:.2}", summary.par2),
            summary.score.to_string(),
        ]
    };
    Table::new(headings, summaries.iter().map(cells))
}

/// The open tasks of each column, by cause.
pub(super) fn causes(comparison: &Comparison) -> Table {
    let line =
        |first: &str, causes: [String; 6], last: String| [vec![first.to_owned()], causes.into(), vec![last]].concat();
    let conduct = comparison.conduct();
    let rows = conduct.iter().map(|each| line(each.title, each.causes.map(|n| n.to_string()), each.errors.to_string()));
    Table {
        headings: line("open tasks", Cause::ALL.map(|cause| cause.to_string()), "error".to_owned()),
        rows: rows.collect(),
    }
}

/// What the transformations have changed, if there are any.
pub(super) fn effects(comparison: &Comparison) -> Option<Table> {
    let effects = comparison.effects();
    let rows = effects.iter().map(|effect| {
        let [before, after] =
            effect.medians.map_or(["-"; 2].map(str::to_owned), |pair| pair.map(|s| format!("{s:.3}")));
        let [gained, lost, both] = [effect.gained, effect.lost, effect.both].map(|count| count.to_string());
        [effect.title.to_owned(), effect.baseline.to_owned(), gained, lost, both, before, after]
    });
    let headings = ["transformed", "against", "gained", "lost", "both solve", "median before", "median after"];
    (!effects.is_empty()).then(|| Table::new(headings, rows))
}

/// Where the time of each column's solved tasks has gone.
pub(super) fn times(comparison: &Comparison) -> Table {
    let rows = comparison.columns.iter().enumerate().map(|(index, column)| {
        let solved = comparison.rows.iter().filter_map(|row| row.time(index).and(row.cell(index))).collect_vec();
        let parts = solved
            .iter()
            .map(|each| [Some(each.wall_seconds), Some(each.cpu_seconds), each.solver_seconds, each.checking_seconds]);
        let [wall, cpu, solver, checking] = std::array::from_fn(|part| {
            let sum = parts.clone().filter_map(|parts| parts[part]).reduce(|a, b| a + b);
            sum.map_or("-".to_owned(), |seconds| format!("{seconds:.2}"))
        });
        [column.title.clone(), solved.len().to_string(), wall, cpu, solver, checking]
    });
    Table::new(["solver", "solved", "wall (s)", "CPU (s)", "in the solver (s)", "checking (s)"], rows)
}

/// On which machines and days the runs took place, if the records tell.
pub(super) fn provenance(comparison: &Comparison) -> Option<String> {
    let days = comparison.records().filter_map(|record| record.date.as_deref()?.split('T').next());
    let (first, last) = days.minmax().into_option()?;
    let days = if first == last { format!("on {first}") } else { format!("from {first} to {last}") };
    Some(format!("Run {days} (UTC), on {}.", machines(comparison).join(" and ")))
}

fn machines(comparison: &Comparison) -> Vec<&str> {
    comparison.records().filter_map(|record| record.machine.as_deref()).unique().collect()
}

pub(super) fn account(incident: &Incident) -> String {
    match incident.claim {
        Some(claim) if !incident.detail.starts_with("says ") => format!("says {claim}; {}", incident.detail),
        _ => incident.detail.clone(),
    }
}

/// A harmless part of a file name.
pub(super) fn file_stem(text: &str) -> String {
    let mut words = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.join("-").to_lowercase().chars().take(80).collect()
}

/// What a reader must know before comparing the lines of the summary.
pub(super) fn caveats(comparison: &Comparison, summaries: &[Summary]) -> Vec<String> {
    let mut caveats = Vec::new();
    if comparison.records().all(|record| record.answer == Answer::Error) {
        caveats.push("Every task is an error, so no solver was compared.".to_owned());
    }
    if machines(comparison).len() > 1 {
        caveats.push("The runs come from several machines, whose times may differ.".to_owned());
    }
    if summaries.iter().any(|summary| summary.tasks < comparison.rows.len()) {
        caveats.push("Not every solver has run every task: each line covers the tasks that it ran.".to_owned());
    }
    if comparison.repeats > 0 {
        let count = comparison.repeats;
        caveats.push(format!("Repeated runs left out: {count}. The last one counts, unless an earlier one was wrong."));
    }
    caveats
}

pub(super) fn status_name(status: Status) -> &'static str {
    match status {
        Status::Solved => "solved",
        Status::Wrong => "wrong",
        Status::Open => "open",
    }
}
