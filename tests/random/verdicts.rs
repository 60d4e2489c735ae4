//! svhorn's verdicts, and the witnesses that it writes for them, against the explorer.

use crate::explorer::{Case, Judgement};
use crate::finding::Finding;
use crate::product::{Answer, Validation, Verdict};
use crate::run::{Tally, Trial};
use crate::sexp::Sexp;

/// The verdict that each call deserves, unless one is out of the explorer's reach.
pub fn expected(case: &Case, trial: &Trial) -> Option<Vec<Verdict>> {
    let mut verdicts = Vec::new();
    for call in case.calls() {
        verdicts.push(if trial.known(call.violation())?.is_some() { Verdict::Incorrect } else { Verdict::Correct });
    }
    Some(verdicts)
}

/// Verifies the script. Each verdict must be the expected one, or open.
pub fn verify(case: &Case, expected: &[Verdict], trial: &Trial) -> Result<Vec<Answer>, Finding> {
    let answers = trial.svhorn.verify(case)?;
    judge(case, &answers, expected, trial)?;
    Ok(answers)
}

pub fn judge(case: &Case, answers: &[Answer], expected: &[Verdict], trial: &Trial) -> Result<(), Finding> {
    for (number, (answer, &expected)) in answers.iter().zip(expected).enumerate() {
        trial.tally.count("calls");
        match answer.verdict {
            Verdict::Unknown | Verdict::Unsupported => {
                let liveness = if case.has_liveness() { ", with liveness" } else { "" };
                trial.left_open(&format!("calls {:?}, though {expected:?}{liveness}", answer.verdict));
            }
            verdict if verdict == expected => trial.tally.count(&format!("calls {verdict:?}")),
            verdict => {
                let kind = if verdict == Verdict::Correct { "wrongly correct" } else { "wrongly incorrect" };
                let reason = format!("call {}: the explorer finds {:?}", number + 1, case.calls()[number].violation());
                return Err(Finding::new(kind, case).with(answer.witness.as_slice()).because(reason));
            }
        }
    }
    Ok(())
}

/// Validates the witnesses of all calls as one file, and has the explorer judge each.
pub fn read_back(case: &Case, answers: &[Answer], trial: &Trial) -> Result<(), Finding> {
    let mut witnesses = Vec::new();
    for (call, answer) in case.calls().iter().zip(answers) {
        let Some(witness) = &answer.witness else {
            if matches!(answer.verdict, Verdict::Correct | Verdict::Incorrect) {
                trial.left_open("verdicts without a witness");
            }
            continue;
        };
        if let Some(Judgement::Wrong(reason)) = trial.known(call.judge(witness)) {
            return Err(Finding::new("svhorn writes a wrong witness", case)
                .with(answer.witness.as_slice())
                .because(reason));
        }
        witnesses.push(witness.clone());
    }
    if witnesses.is_empty() {
        return Ok(());
    }
    must_not_be_rejected("svhorn's own witnesses", "svhorn rejects its own witness", case, &witnesses, trial)
}

/// Validates right witnesses, and counts the outcome under `event`.
pub fn must_not_be_rejected(
    event: &str,
    kind: &'static str,
    case: &Case,
    witnesses: &[Sexp],
    trial: &Trial,
) -> Result<(), Finding> {
    match trial.svhorn.validate(case, witnesses)? {
        Validation::Confirmed => trial.tally.count(&format!("{event}: confirmed")),
        Validation::Unknown(_) => trial.left_open(&format!("{event}: unknown")),
        Validation::Rejected(reason) => return Err(Finding::new(kind, case).with(witnesses).because(reason)),
    }
    Ok(())
}

/// A test that decides few calls, or only one kind, would pass whatever svhorn did.
pub fn assert_mostly_decided(tally: &Tally) {
    let [calls, correct, incorrect] = ["calls", "calls Correct", "calls Incorrect"].map(|event| tally.of(event));
    assert!(correct > 0 && incorrect > 0 && (correct + incorrect) * 4 >= calls * 3, "too few decided");
}
