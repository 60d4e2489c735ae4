//! Programs over words, through the integer view and back, against the explorer.

use crate::clauses;
use crate::explorer::Case;
use crate::finding::Finding;
use crate::generate::words::{ARITHMETIC, OTHERS, PREDICATES, word_program};
use crate::run::{Trial, for_generated};
use crate::verdicts::{self, assert_mostly_decided};

/// The members that see the exact view. What they find must come back as a witness that passes.
const MEMBERS: [&str; 3] = ["wrapping-guessing", "wrapping-values", "z3-wrapping"];

#[test]
fn the_integer_view_agrees_with_the_explorer() {
    let tally = for_generated(word_program, 6000, 100, check);
    assert_mostly_decided(&tally);
    assert!(tally.of("Horn files: sat") > 0 && tally.of("Horn files: unsat") > 0);
    for operator in operators() {
        assert!(tally.of(&format!("programs with {operator}")) > 0, "no program has `{operator}`");
    }
}

fn operators() -> impl Iterator<Item = &'static str> {
    ARITHMETIC.into_iter().chain(PREDICATES).chain(OTHERS)
}

fn check(case: &Case, trial: &mut Trial) -> Result<(), Finding> {
    let Some(expected) = verdicts::expected(case, trial) else { return Ok(()) };
    for operator in operators().filter(|operator| case.script.mentions(operator)) {
        trial.tally.count(&format!("programs with {operator}"));
    }
    let member = trial.dice.pick(&MEMBERS);
    let flags = ["--solver", member, "--solver", "wrapping-guessing", "--stats"];
    let (answers, stats) = trial.svhorn.verify_with(case, &flags)?;
    if stats.contains("witness rejected") {
        return Err(Finding::new("a witness does not come back from the integer view", case).because(stats));
    }
    verdicts::judge(case, &answers, &expected, trial)?;
    verdicts::read_back(case, &answers, trial)?;
    clauses::check_transformed(case, &["--transform", "words-as-integers"], trial)
}
