//! Reads what one run of svhorn printed, and makes one answer of it.

use super::measure::Measurement;
use super::record::{Answer, Incident};
use super::statistics::Statistics;
use crate::solver::{Cause, Stop};

/// The most characters of a message that a record keeps.
const DETAIL_LENGTH: usize = 300;

/// What a run of svhorn on one task left behind.
pub(super) struct Attempt {
    pub measured: Measurement,
    pub stdout: String,
    pub stderr: String,
    pub stats: Statistics,
}

#[derive(Debug, PartialEq)]
pub(super) struct Outcome {
    pub answer: Answer,
    pub cause: Option<Cause>,
    pub checked: bool,
    pub winner: Option<String>,
    pub detail: Option<String>,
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

    /// Those of the members, and a crash of svhorn itself.
    pub fn incidents(&self, outcome: &Outcome) -> Vec<Incident> {
        let mut incidents = self.stats.incidents();
        if let (Answer::Crash, Some(detail)) = (outcome.answer, outcome.detail.clone()) {
            incidents.push(Incident {
                member: "svhorn".into(),
                fault: outcome.cause,
                claim: None,
                detail,
                command: None,
            });
        }
        incidents.into_iter().map(|incident| Incident { detail: shortened(&incident.detail), ..incident }).collect()
    }

    fn answered(&self, timeout_seconds: f64, take_claims: bool) -> Outcome {
        let stats = &self.stats;
        if stats.is_empty() {
            return Outcome::open(Answer::Error, "the script has no verify-call");
        }
        if let Some(verdict) = stats.verdict() {
            let winner = Some(stats.winners()).filter(|winners| !winners.is_empty());
            return Outcome { checked: true, winner, ..Outcome::open(verdict.into(), "") };
        }
        if take_claims && let Some(verdict) = stats.claim() {
            return Outcome::open(verdict.into(), "");
        }

        let answer = if self.measured.wall.as_secs_f64() >= timeout_seconds {
            Answer::Timeout
        } else if stats.has_unknown() {
            Answer::Unknown
        } else {
            Answer::Unsupported
        };
        let outcomes = stats.outcomes();
        // A limit that is passed before the race leaves no member to tell of it.
        let ran_out_of_memory = self.stderr.contains(&format!("note: {}", Stop::Memory));
        let cause = match (stats.cause(), answer) {
            (None | Some(Cause::GaveUp | Cause::Unsupported), Answer::Timeout) => answer.cause(),
            (None, _) if ran_out_of_memory => Some(Cause::Memory),
            (None, _) if !outcomes.is_empty() => Some(Cause::Unsupported),
            (cause, _) => cause.or(answer.cause()),
        };
        Outcome { cause, ..Outcome::open(answer, if outcomes.is_empty() { self.stderr.trim() } else { &outcomes }) }
    }
}

impl Outcome {
    fn open(answer: Answer, detail: &str) -> Self {
        let detail = (!detail.is_empty()).then(|| shortened(detail));
        Self { answer, cause: answer.cause(), checked: false, winner: None, detail }
    }
}

fn shortened(detail: &str) -> String {
    detail.chars().take(DETAIL_LENGTH).collect()
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;
    use std::process::ExitStatus;
    use std::time::Duration;

    use itertools::Itertools;

    use super::*;
    use crate::bench::record::Verdict;

    const CLAIM: &str = r#"{"verdict":"unknown","members":[{"name":"m","outcome":"no witness","cause":"gave-up","claim":"incorrect"}]}"#;

    fn attempt(wait_status: i32, stdout: &str, stats: &str) -> Attempt {
        let wall = Duration::from_secs(1);
        let status = ExitStatus::from_raw(wait_status);
        let measured = Measurement { status, overran: false, wall, cpu: wall, peak_memory_mb: 1.0 };
        Attempt { measured, stdout: stdout.to_owned(), stderr: String::new(), stats: Statistics::read(stats) }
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
    fn the_members_causes_make_one() {
        for (causes, cause) in [
            (r#""crash" "timeout""#, Cause::Timeout),
            (r#""gave-up" "crash" "rejected-witness""#, Cause::RejectedWitness),
            (r#"null "unsupported" "memory""#, Cause::Memory),
            (r#""unsupported" "gave-up""#, Cause::GaveUp),
            ("null", Cause::Unsupported),
        ] {
            let members = causes.split(' ').map(|cause| format!(r#"{{"name":"m","cause":{cause}}}"#)).join(",");
            let stats = format!(r#"{{"verdict":"unknown","members":[{members}]}}"#);
            assert_eq!(attempt(0, "", &stats).outcome(10.0, false).cause, Some(cause), "{causes}");
        }
    }

    #[test]
    fn a_member_that_contradicts_the_winner_is_an_incident() {
        let members =
            r#"[{"name":"won","said":"correct"},{"name":"late","said":"correct"},{"name":"liar","said":"incorrect"}]"#;
        let run = attempt(0, "", &format!(r#"{{"verdict":"correct","winner":"won","members":{members}}}"#));
        let incidents = run.incidents(&run.outcome(10.0, false));
        assert_eq!(
            incidents.iter().map(|each| (&*each.member, each.claim)).collect_vec(),
            [("liar", Some(Verdict::Incorrect))]
        );
    }

    #[test]
    fn a_claim_is_an_unchecked_answer_only_on_request() {
        let claimed = attempt(0, "unknown\n", CLAIM);
        let unchecked = Outcome { answer: Answer::Incorrect, cause: None, checked: false, winner: None, detail: None };
        assert_eq!(claimed.outcome(10.0, true), unchecked);
        assert_eq!(claimed.outcome(10.0, false), Outcome::open(Answer::Unknown, "m: no witness"));
        assert_eq!(claimed.outcome(1.0, false).answer, Answer::Timeout);
    }
}
