//! The checker against spoiled witnesses: whatever it still confirms must be true by the explorer.

use std::collections::HashSet;
use std::time::Duration;

use proptest::prelude::*;
use svhorn::{Script, Validation};

use crate::explorer::Case;
use crate::run::{Tally, for_tapes, options};
use crate::sexp::{Sexp, lines};
use crate::verdicts::{assert_mostly_decided, explore, parse, verify};
use crate::{generate, mutate};

fn trace(witness: &Sexp) -> Option<&Sexp> {
    witness.items().iter().find(|command| command.head() == "select-trace")
}

/// Validates the witness, and fails if it is confirmed but false. Says whether it was not rejected.
fn validate(case: &Case, script: &Script, witness: &Sexp, tally: &Tally) -> Result<bool, TestCaseError> {
    // A spoiled trace may run for ever.
    let patience = Duration::from_millis(if trace(witness).is_some() { 150 } else { 5000 });
    match script.validate(&witness.to_string(), &options(case).timeout(patience)) {
        Ok(Validation::Confirmed) => tally.count("confirmed"),
        Ok(Validation::Unknown(_)) => {
            tally.count("neither confirmed nor rejected");
            return Ok(true);
        }
        _ => {
            tally.count("rejected");
            return Ok(false);
        }
    }
    // The explorer follows leaps more freely than they are allowed, so then the script must be incorrect as well.
    let has_leaps = witness.descendants().iter().any(|part| part.head() == "leap");
    let is_true = match trace(witness) {
        Some(trace) => {
            case.is_violated_by(trace).and_then(|reached| Ok(reached && (!has_leaps || case.violation()?.is_some())))
        }
        None => case.violation_despite(witness.items()).map(|violation| violation.is_none()),
    };
    if is_true.is_err() {
        tally.count("confirmed, out of reach");
    }
    prop_assert!(
        is_true != Ok(false),
        "a false witness is confirmed (entry :requires assumed: {}; the explorer finds {:?}, and with it {:?})\n{}\n{witness}",
        case.assume_entry,
        case.violation(),
        case.violation_despite(witness.items()),
        lines(&case.script)
    );
    Ok(true)
}

#[test]
fn confirmed_witnesses_are_true() {
    let tally = for_tapes(3, 40, |tape, tally| {
        let case = generate::program(tape);
        let Some(correct) = explore(&case, tally) else { return Ok(()) };
        let Some(witness) = verify(&case, correct, tally)? else { return Ok(()) };
        let script = parse(&case)?;
        let accepted = validate(&case, &script, &witness, tally)?;
        prop_assert!(accepted, "svhorn rejects its own witness\n{}\n{witness}", lines(&case.script));

        // Replaying a trace is far cheaper than checking a proof.
        let mut tried = HashSet::from([format!("{}{witness}", case.script)]);
        for _ in 0..if correct { 12 } else { 80 } {
            let other = tape.percent(24).then(|| Case { script: mutate::program(&case.script, tape), ..case });
            let mut mutant = witness.clone();
            for _ in 0..tape.below(3) + usize::from(other.is_none()) {
                mutant = mutate::witness(&mutant, &case.script, tape);
            }
            if tried.insert(format!("{}{mutant}", other.as_ref().unwrap_or(&case).script)) {
                tally.count(if correct { "mutated proofs" } else { "mutated traces" });
                match &other {
                    Some(other) => validate(other, &parse(other)?, &mutant, tally)?,
                    None => validate(&case, &script, &mutant, tally)?,
                };
            }
        }
        Ok(())
    });
    assert_mostly_decided(&tally);
    assert!(tally.of("rejected") > 0 && tally.of("confirmed") > tally.of("programs"), "the mutants are all alike");
}
