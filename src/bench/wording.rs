//! The headings, cells and remarks that all forms of the report share.

use super::comparison::{Comparison, Status, Summary};

pub(super) const SUMMARY_HEADINGS: [&str; 10] =
    ["solver", "tasks", "solved", "correct", "incorrect", "unchecked", "wrong", "unique", "PAR-2", "score"];

/// The cells under [`SUMMARY_HEADINGS`].
pub(super) fn summary_cells(summary: &Summary) -> [String; 10] {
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
}

/// What a reader must know before comparing the lines of the summary.
pub(super) fn caveats(comparison: &Comparison, summaries: &[Summary]) -> Vec<String> {
    let mut caveats = Vec::new();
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
