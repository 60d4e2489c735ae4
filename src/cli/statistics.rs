//! `--stats` and `--stats-file`.

use itertools::Itertools;
use serde_json::json;

use crate::dialogue::Verdict;
use crate::portfolio::Report;

pub fn table(report: &Report) -> String {
    let winner = format!("winner: {}", report.winner.as_deref().unwrap_or("none"));
    let stages = report.stages.iter().map(|(stage, time)| format!("stage  {stage:20} {:8.3} s", time.as_secs_f64()));
    let members =
        report.standings.iter().map(|each| format!("member {:20} {:8.3} s  {}", each.name, each.seconds, each.outcome));
    [winner].into_iter().chain(stages).chain(members).join("\n")
}

/// One line of JSON.
pub fn record(verdict: Verdict, report: &Report) -> String {
    let stages: serde_json::Map<_, _> =
        report.stages.iter().map(|(stage, time)| (stage.to_string(), time.as_secs_f64().into())).collect();
    json!({ "verdict": verdict.to_string(), "winner": report.winner, "stages": stages, "members": report.standings })
        .to_string()
}
