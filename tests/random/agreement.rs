//! The main test: on each program, svhorn's verdicts and witnesses, and then svhorn on the explorer's witnesses.

use itertools::Itertools;

use crate::explorer::{Case, Judgement, Violation};
use crate::finding::Finding;
use crate::product::{Validation, Verdict};
use crate::run::{Trial, for_programs};
use crate::sexp::{Sexp, read};
use crate::verdicts::{self, assert_mostly_decided, must_not_be_rejected};
use crate::{planted, selected};

#[test]
fn svhorn_agrees_with_the_explorer() {
    let tally = for_programs(1000, 60, check);
    assert_mostly_decided(&tally);
    for event in ["svhorn's own witnesses", "exact proofs", "real runs"] {
        assert!(tally.of(&format!("{event}: confirmed")) > 0, "none of {event} is confirmed");
    }
}

fn check(case: &Case, trial: &mut Trial) -> Result<(), Finding> {
    let Some(expected) = verdicts::expected(case, trial) else { return Ok(()) };
    let answers = verdicts::verify(case, &expected, trial)?;
    verdicts::read_back(case, &answers, trial)?;

    let calls = case.calls();
    let mut right_witnesses = Vec::new();
    for (number, (call, &verdict)) in (1..).zip(calls.iter().zip(&expected)) {
        let right =
            if verdict == Verdict::Correct { exact_proof(call, number, trial)? } else { violating_runs(call, trial)? };
        if let Some(witness) = right {
            let place = read(&format!("(set-info :verify-call {number})"));
            right_witnesses.push(Sexp::List([&[place], witness.items()].concat()));
        }
    }
    if right_witnesses.len() > 1 {
        must_not_be_rejected(
            "several witnesses",
            "right witnesses are rejected together",
            case,
            &right_witnesses,
            trial,
        )?;
    }

    // Each of these takes a solver or two, so a program gets only one of them.
    let last = calls.last().expect("a verify-call");
    match trial.dice.below(4) {
        0 => planted::check(last, trial),
        1 => selected::check(last, trial),
        // The reachable states of an incorrect script make a proof that is only just wrong.
        2 if expected.last() == Some(&Verdict::Incorrect) => exact_proof(last, 0, trial).map(drop),
        _ => Ok(()),
    }
}

/// Validates the sets of reachable states as a proof. Gives it if it is right.
fn exact_proof(call: &Case, number: usize, trial: &mut Trial) -> Result<Option<Sexp>, Finding> {
    let proof = call.exact_proof(&format!("reached{number}"), &mut trial.dice);
    let Some(proof) = trial.known(proof) else { return Ok(None) };
    let witnesses = std::slice::from_ref(&proof);
    match trial.known(call.judge(&proof)) {
        Some(Judgement::Right) => {
            must_not_be_rejected("exact proofs", "a right proof is rejected", call, witnesses, trial)?;
            return Ok(Some(proof));
        }
        Some(Judgement::Wrong(reason)) => {
            if trial.svhorn.validate(call, witnesses)? == Validation::Confirmed {
                return Err(Finding::new("a wrong proof is confirmed", call).with(witnesses).because(reason));
            }
            trial.tally.count("wrong proofs: not confirmed");
        }
        Some(Judgement::Plausible) | None => {}
    }
    Ok(None)
}

/// Validates one violating run of each kind that is found. Gives the last.
fn violating_runs(call: &Case, trial: &mut Trial) -> Result<Option<Sexp>, Finding> {
    let runs = call.random_runs(&mut trial.dice);
    let Some(mut runs) = trial.known(runs) else { return Ok(None) };
    trial.dice.shuffle(&mut runs.violations);
    let mut last = None;
    for violation in runs.violations.iter().unique_by(|it| describe(it)) {
        let witness = Sexp::List(vec![violation.trace()]);
        match trial.known(call.judge(&witness)) {
            Some(Judgement::Wrong(reason)) => {
                return Err(Finding::new("the explorer contradicts itself", call).with(&[witness]).because(reason));
            }
            // Under another reading, the run does not break a label's measure.
            Some(Judgement::Plausible) if !violation.is_lasso() => continue,
            None => continue,
            Some(_) => {}
        }
        let (event, kind) = describe(violation);
        must_not_be_rejected(event, kind, call, std::slice::from_ref(&witness), trial)?;
        last = Some(witness);
    }
    Ok(last)
}

/// How a violation is counted, and what it is called if it is rejected.
fn describe(violation: &Violation) -> (&'static str, &'static str) {
    if violation.is_lasso() {
        ("lassos", "a right lasso is rejected")
    } else if violation.has_leap() {
        ("runs with a leap", "a run with a leap is rejected")
    } else if violation.claim.keyword.starts_with(":decreases") {
        ("real runs that break a measure", "a real run that breaks a measure is rejected")
    } else if violation.is_past_a_failure {
        ("real runs past a failure", "a real run past a failure is rejected")
    } else {
        ("real runs", "a real run is rejected")
    }
}
