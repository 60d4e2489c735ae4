//! What a run's `--stats-file` says of its calls and members.

use itertools::Itertools;
use serde::Deserialize;

use super::record::{Answer, Incident, Verdict};
use crate::solver::Cause;

/// Of the members' causes, the first of these is the run's. While one still searches, more time may help.
const PRECEDENCE: [Cause; 6] =
    [Cause::Timeout, Cause::RejectedWitness, Cause::Crash, Cause::Memory, Cause::GaveUp, Cause::Unsupported];

/// One entry for each `verify-call`.
pub(super) struct Statistics(Vec<Call>);

#[derive(Deserialize)]
struct Call {
    verdict: Answer,
    winner: Option<String>,
    members: Vec<Turn>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Turn {
    name: String,
    seconds: f64,
    checking_seconds: f64,
    outcome: String,
    cause: Option<Cause>,
    claim: Option<Verdict>,
    said: Option<Verdict>,
}

impl Statistics {
    pub fn read(text: &str) -> Self {
        Self(text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has_unknown(&self) -> bool {
        self.0.iter().any(|call| call.verdict == Answer::Unknown)
    }

    /// The one that has passed the checker.
    pub fn verdict(&self) -> Option<Verdict> {
        self.concluded(|_| None)
    }

    /// The one on which the members that give no witness agree.
    pub fn claim(&self) -> Option<Verdict> {
        self.concluded(|call| call.members.iter().filter_map(|turn| turn.claim).all_equal_value().ok())
    }

    pub fn winners(&self) -> String {
        self.0.iter().filter_map(|call| call.winner.as_deref()).unique().join(", ")
    }

    /// How the members have fared in the calls that nobody has won.
    pub fn outcomes(&self) -> String {
        // Those that had nothing to do come last, since a record keeps only the beginning.
        let turns = self.open_turns().sorted_by_key(|turn| turn.cause.is_none());
        turns.map(|turn| format!("{}: {}", turn.name, turn.outcome)).unique().join("; ")
    }

    pub fn cause(&self) -> Option<Cause> {
        PRECEDENCE.into_iter().find(|&cause| self.open_turns().any(|turn| turn.cause == Some(cause)))
    }

    /// The seconds that all members have spent on searching, and those on making and checking witnesses.
    pub fn times(&self) -> Option<(f64, f64)> {
        let sum = |part: fn(&Turn) -> f64| self.turns().map(part).sum::<f64>();
        self.turns()
            .next()
            .map(|_| (sum(|turn| turn.seconds - turn.checking_seconds), sum(|turn| turn.checking_seconds)))
    }

    /// One for each member that has a fault, or whose answer the checker has not borne out.
    pub fn incidents(&self) -> Vec<Incident> {
        let incident = |member: &str| {
            let said = |call: &Call| call.members.iter().find(|turn| turn.name == member)?.said;
            let claim = conjunction(self.0.iter().map(|call| said(call).or(call.verdict.verdict())));
            let claim = claim.filter(|&claim| self.verdict() != Some(claim));
            let turns = || self.turns().filter(|turn| turn.name == member);
            let faulty = turns().find(|turn| turn.cause.is_some_and(Cause::is_fault));
            let turn = faulty.or_else(|| turns().find(|turn| turn.said.is_some() && turn.said == claim))?;
            let fault = faulty.and_then(|turn| turn.cause);
            Some(Incident { member: member.to_owned(), fault, claim, detail: turn.outcome.clone(), command: None })
        };
        self.turns().map(|turn| turn.name.as_str()).unique().filter_map(incident).collect()
    }

    fn concluded(&self, otherwise: impl Fn(&Call) -> Option<Verdict>) -> Option<Verdict> {
        conjunction(self.0.iter().map(|call| call.verdict.verdict().or_else(|| otherwise(call))))
    }

    fn turns(&self) -> impl Iterator<Item = &Turn> {
        self.0.iter().flat_map(|call| &call.members)
    }

    fn open_turns(&self) -> impl Iterator<Item = &Turn> {
        self.0.iter().filter(|call| call.winner.is_none()).flat_map(|call| &call.members)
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
