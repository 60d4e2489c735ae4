//! The Horn files against the explorer. No checker stands behind them, so a fault in the encoding shows only here.

use std::process::Command;

use crate::common::z3;
use crate::explorer::Case;
use crate::finding::Finding;
use crate::product::Verdict;
use crate::run::{Trial, for_programs};
use crate::verdicts;

#[test]
fn clauses_are_satisfiable_exactly_if_the_program_is_correct() {
    let tally = for_programs(4000, 50, check);
    assert!(tally.of("Horn files: sat") > 0 && tally.of("Horn files: unsat") > 0);
}

fn check(case: &Case, trial: &mut Trial) -> Result<(), Finding> {
    check_transformed(case, &[], trial)
}

pub fn check_transformed(case: &Case, flags: &[&str], trial: &mut Trial) -> Result<(), Finding> {
    let call = case.calls().pop().expect("a verify-call");
    // The clauses leave liveness out, and say less than the script about what it leaves uninterpreted.
    if call.has_liveness() || call.script.mentions("declare-sort") || call.script.mentions("declare-fun") {
        return Ok(());
    }
    let Some(expected) = verdicts::expected(&call, trial) else { return Ok(()) };
    let encoding = trial.dice.pick(&["large-block", "large-block", "per-statement"]);
    let translation = trial
        .svhorn
        .run(&call, &[&["translate", "task", "-o", "task.smt2", "--encoding", encoding], flags].concat())?;
    if translation.status != Some(0) {
        if trial.svhorn.verify(&call)?[0].verdict != Verdict::Unsupported {
            return Err(Finding::new("a supported script is not translated", &call).because(translation.stderr));
        }
        trial.left_open("Horn files: unsupported");
        return Ok(());
    }

    let file = trial.svhorn.sandbox.path("task.smt2");
    let output = Command::new(z3()).args(["-T:1", "fp.engine=spacer"]).arg(file).output().unwrap();
    match (String::from_utf8_lossy(&output.stdout).trim(), expected[0]) {
        ("unknown" | "timeout", _) => trial.left_open("Horn files: unknown"),
        ("unsat", Verdict::Correct) if translation.stderr.contains("`unsat` proves nothing") && !flags.is_empty() => {
            trial.left_open("Horn files: approximate")
        }
        ("sat", Verdict::Correct) => trial.tally.count("Horn files: sat"),
        ("unsat", Verdict::Incorrect) => trial.tally.count("Horn files: unsat"),
        (answer, verdict) => {
            let reason = format!("the script is {verdict:?}, and under --encoding {encoding} Z3 says {answer}");
            return Err(Finding::new("the Horn file has the wrong answer", &call).because(reason));
        }
    }
    Ok(())
}
