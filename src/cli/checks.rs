//! What `--all-checks` prints.

use itertools::Itertools;
use serde_json::{Value, json};

use crate::dialogue::{Check, Status};
use crate::explain::clipped;
use crate::syntax::Sources;

const MAX_TEXT: usize = 100;

/// A line for each check.
pub fn table(checks: &[Check], sources: &Sources) -> String {
    let tag = |check: &Check| check.tag.map_or("-".to_string(), |tag| tag.to_string());
    let place = |check: &Check| format!("{}:{}", sources.name(check.span), check.span.line);
    let width = |cell: &dyn Fn(&Check) -> String| checks.iter().map(|check| cell(check).chars().count()).max();
    let (tags, places) = (width(&tag).unwrap_or(0).min(MAX_TEXT), width(&place).unwrap_or(0).min(MAX_TEXT));
    let line = |check: &Check| {
        let remark = match check.status {
            Status::Fails { leaps: true } => "  (on a run with leaps)",
            Status::Holds if check.is_assumed => "  (assumed at the start)",
            _ => "",
        };
        let text = clipped(&check.text, MAX_TEXT);
        format!("{:11}  {:tags$}  {:places$}  {text}{remark}", check.status, tag(check), place(check))
            .replace(char::is_control, " ")
    };
    checks.iter().map(line).join("\n")
}

pub fn records(checks: &[Check], sources: &Sources) -> Value {
    let record = |check: &Check| {
        json!({
            "status": check.status.to_string(),
            "tag": check.tag.map(|tag| tag.as_str()),
            "file": sources.name(check.span),
            "line": check.span.line,
            "annotation": check.text,
            "leaps": check.status == Status::Fails { leaps: true },
            "assumed": check.is_assumed,
        })
    };
    checks.iter().map(record).collect()
}
