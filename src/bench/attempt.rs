//! Reads what one run of svhorn printed, and makes one answer of it.

use itertools::Itertools;
use serde::Deserialize;

use super::measure::Measurement;
use super::record::{Answer, Verdict};

/// The most characters of a message that a record keeps.
const DETAIL_LENGTH: usize = 300;

/// What a run of svhorn on one task left behind.
pub(super) struct Attempt {
    pub measured: Measurement,
    pub stdout: String,
    pub stderr: String,
    /// The text of its `--stats-file`.
    pub stats: String,
}

#[derive(Debug, PartialEq)]
pub(super) struct Outcome {
    pub answer: Answer,
    pub checked: bool,
    pub winner: Option<String>,
    pub detail: Option<String>,
}

/// The statistics of one `verify-call`.
#[derive(Deserialize)]
struct Call {
    verdict: Answer,
    winner: Option<String>,
    members: Vec<Turn>,
}

#[derive(Deserialize)]
struct Turn {
    name: String,
    outcome: String,
    claim: Option<Verdict>,
}

impl Attempt {
    /// With `take_claims`, what a solver says without a witness is an answer too, marked as unchecked.
    pub fn outcome(&self, timeout_seconds: f64, take_claims: bool) -> Outcome {
        let error = self.stdout.lines().rfind(|line| line.starts_with("(error"));
        match self.measured.status.code() {
            _ if self.measured.overran => Outcome::open(Answer::Timeout, "stopped, long after its time limit"),
            Some(0) => self.answered(timeout_seconds, take_claims),
            Some(1) => Outcome::open(Answer::Error, error.unwrap_or(self.stderr.trim())),
            _ => Outcome::open(Answer::Crash, &format!("{}: {}", self.measured.status, self.stderr.trim())),
        }
    }

    fn answered(&self, timeout_seconds: f64, take_claims: bool) -> Outcome {
        let calls: Vec<Call> = self.stats.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
        if calls.is_empty() {
            return Outcome::open(Answer::Error, "the script has no verify-call");
        }
        if let Some(verdict) = conjunction(calls.iter().map(|call| call.verdict.verdict())) {
            let winners = calls.iter().filter_map(|call| call.winner.as_deref()).unique().join(", ");
            let winner = (!winners.is_empty()).then_some(winners);
            return Outcome { answer: verdict.into(), checked: true, winner, detail: None };
        }
        if take_claims && let Some(verdict) = conjunction(calls.iter().map(Call::claim)) {
            return Outcome { answer: verdict.into(), checked: false, winner: None, detail: None };
        }

        let answer = if self.measured.wall.as_secs_f64() >= timeout_seconds {
            Answer::Timeout
        } else if calls.iter().any(|call| call.verdict == Answer::Unknown) {
            Answer::Unknown
        } else {
            Answer::Unsupported
        };
        let turns = calls.iter().filter(|call| call.winner.is_none()).flat_map(|call| &call.members);
        Outcome::open(answer, &turns.map(|turn| format!("{}: {}", turn.name, turn.outcome)).unique().join("; "))
    }
}

impl Outcome {
    fn open(answer: Answer, detail: &str) -> Self {
        let detail = (!detail.is_empty()).then(|| detail.chars().take(DETAIL_LENGTH).collect());
        Self { answer, checked: false, winner: None, detail }
    }
}

impl Call {
    fn claim(&self) -> Option<Verdict> {
        self.verdict.verdict().or_else(|| self.members.iter().filter_map(|turn| turn.claim).all_equal_value().ok())
    }
}

/// A script is correct if all its calls are, and incorrect if one is.
fn conjunction(calls: impl Iterator<Item = Option<Verdict>>) -> Option<Verdict> {
    let mut all = Some(Verdict::Correct);
    for call in calls {
        match call {
            Some(Verdict::Incorrect) => return call,
            Some(Verdict::Correct) => {}
            None => all = None,
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;
    use std::process::ExitStatus;
    use std::time::Duration;

    use super::*;

    const CLAIM: &str = r#"{"verdict":"unknown","members":[{"name":"m","outcome":"no witness","claim":"incorrect"}]}"#;

    fn attempt(wait_status: i32, stdout: &str, stats: &str) -> Attempt {
        let wall = Duration::from_secs(1);
        let status = ExitStatus::from_raw(wait_status);
        let measured = Measurement { status, overran: false, wall, cpu: wall, peak_memory_mb: 1.0 };
        Attempt { measured, stdout: stdout.to_owned(), stderr: String::new(), stats: stats.to_owned() }
    }

    #[test]
    fn several_calls_make_one_answer() {
        for (verdicts, answer) in [
            ("correct correct", Answer::Correct),
            ("unknown incorrect correct", Answer::Incorrect),
            ("correct unknown", Answer::Unknown),
            ("unsupported", Answer::Unsupported),
            ("", Answer::Error),
        ] {
            let call = |verdict| format!(r#"{{"verdict":"{verdict}","members":[]}}"#);
            let stats = verdicts.split_whitespace().map(call).join("\n");
            assert_eq!(attempt(0, "", &stats).outcome(10.0, false).answer, answer, "{verdicts}");
        }
    }

    #[test]
    fn a_verdict_does_not_count_if_the_run_then_fails() {
        let refused = attempt(1 << 8, "correct\n(error \"no such tag\")\n", "").outcome(10.0, false);
        assert_eq!(refused, Outcome::open(Answer::Error, "(error \"no such tag\")"));
        assert_eq!(attempt(signal_hook::consts::SIGSEGV, "correct\n", "").outcome(10.0, false).answer, Answer::Crash);
    }

    #[test]
    fn a_claim_is_an_unchecked_answer_only_on_request() {
        let claimed = attempt(0, "unknown\n", CLAIM);
        let unchecked = Outcome { answer: Answer::Incorrect, checked: false, winner: None, detail: None };
        assert_eq!(claimed.outcome(10.0, true), unchecked);
        assert_eq!(claimed.outcome(10.0, false), Outcome::open(Answer::Unknown, "m: no witness"));
        assert_eq!(claimed.outcome(1.0, false).answer, Answer::Timeout);
    }
}
