//! `--stats` and `--stats-file`.

use serde_json::{Value, json};

use crate::dialogue::Verdict;
use crate::portfolio::{Report, Standing};
use crate::syntax::counted;

pub fn table(report: &Report) -> String {
    let mut lines = vec![format!("winner: {}", report.winner.as_deref().unwrap_or("none"))];
    for (stage, time) in &report.stages {
        lines.push(format!("stage  {stage:20} {:8.3} s", time.as_secs_f64()));
    }
    for member in &report.standings {
        lines.push(format!(
            "member {:20} {:8.3} s  {}{}",
            member.name,
            member.seconds,
            member.outcome,
            remarks(member)
        ));
    }
    lines.join("\n")
}

fn remarks(member: &Standing) -> String {
    let mut remarks = Vec::new();
    if member.round > 0 {
        remarks.push(format!("round {}", member.round));
    }
    if !member.caps.is_empty() {
        remarks.push(format!("caps hit: {}", member.caps.join(", ")));
    }
    if member.evictions > 0 {
        remarks.push(counted(member.evictions as usize, "eviction"));
    }
    if remarks.is_empty() { String::new() } else { format!("  ({})", remarks.join("; ")) }
}

/// One line of JSON.
pub fn record(verdict: Verdict, report: &Report, checks: Option<Value>) -> String {
    let stages: serde_json::Map<_, _> =
        report.stages.iter().map(|(stage, time)| (stage.to_string(), time.as_secs_f64().into())).collect();
    let mut record = json!({ "verdict": verdict.to_string(), "winner": report.winner, "stages": stages, "members": report.standings });
    if let Some(checks) = checks {
        record["checks"] = checks;
    }
    record.to_string()
}
