//! The checker against spoiled witnesses: whatever it still confirms must be true by the explorer.

use std::collections::HashSet;

use svhorn::Script;

use crate::explorer::{Case, Judgement};
use crate::finding::Finding;
use crate::product::{Validation, Verdict};
use crate::run::{Trial, for_programs};
use crate::sexp::Sexp;
use crate::{mutate, verdicts};

/// The seconds for a spoiled trace, which may run for ever.
const TRACE_TIMEOUT: f64 = 0.15;

#[test]
fn confirmed_witnesses_are_true() {
    let tally = for_programs(3000, 12, check);
    verdicts::assert_mostly_decided(&tally);
    assert!(tally.of("mutants: rejected") > 0 && tally.of("mutants: confirmed") > 0, "the mutants are all alike");
}

fn check(case: &Case, trial: &mut Trial) -> Result<(), Finding> {
    let call = case.calls().pop().expect("a verify-call");
    let Some(expected) = verdicts::expected(&call, trial) else { return Ok(()) };
    let answers = verdicts::verify(&call, &expected, trial)?;
    verdicts::read_back(&call, &answers, trial)?;

    let mut originals = Vec::new();
    if let Some(witness) = &answers[0].witness {
        originals.push(witness.items().iter().filter(|command| command.head() != "set-info").cloned().collect());
    }
    let is_correct = expected[0] == Verdict::Correct;
    if is_correct {
        originals.extend(call.exact_proof("reached", &mut trial.dice));
    } else if let Ok(runs) = call.random_runs(&mut trial.dice) {
        originals.extend(trial.dice.pick_any(&runs.violations).map(|it| Sexp::List(vec![it.trace()])));
    }

    let mut tried = HashSet::new();
    // Replaying a trace is far cheaper than checking a proof.
    for _ in 0..if is_correct { 12 } else { 40 } {
        let Some(mut mutant) = trial.dice.pick_any(&originals) else { break };
        let mut other = call.clone();
        if trial.dice.percent(24) {
            other.script = mutate::program(&call.script, &mut trial.dice);
        } else {
            mutant = mutate::witness(&mutant, &call, &mut trial.dice);
        }
        for _ in 0..trial.dice.below(3) {
            mutant = mutate::witness(&mutant, &call, &mut trial.dice);
        }
        // A changed symbol may be one that a variable hides.
        if Script::parse(&other.text()).is_ok() && tried.insert((other.script.clone(), mutant.clone())) {
            validate(&other, mutant, trial)?;
        }
    }
    Ok(())
}

fn validate(call: &Case, witness: Sexp, trial: &Trial) -> Result<(), Finding> {
    let witnesses = [witness];
    let validation = if witnesses[0].mentions("select-trace") {
        trial.svhorn.validate_within(TRACE_TIMEOUT, call, &witnesses)?
    } else {
        trial.svhorn.validate(call, &witnesses)?
    };
    match validation {
        Validation::Rejected(_) => trial.tally.count("mutants: rejected"),
        Validation::Unknown(_) => trial.tally.count("mutants: unknown"),
        Validation::Confirmed => {
            trial.tally.count("mutants: confirmed");
            if let Some(Judgement::Wrong(reason)) = trial.known(call.judge(&witnesses[0])) {
                return Err(Finding::new("a wrong witness is confirmed", call).with(&witnesses).because(reason));
            }
        }
    }
    Ok(())
}
