//! The Horn files against the explorer. No checker stands behind them, so a fault in the encoding shows only here.

use std::process::Command;

use proptest::prelude::*;

use crate::common::{Sandbox, z3};
use crate::generate;
use crate::run::for_tapes;
use crate::sexp::lines;
use crate::verdicts::explore;

#[test]
fn clauses_are_satisfiable_exactly_if_the_program_is_correct() {
    let sandbox = Sandbox::new();
    let tally = for_tapes(4, 60, |tape, tally| {
        let case = generate::program(tape);
        let text = lines(&case.script);
        // The clauses leave liveness out.
        let Some(correct) = explore(&case, tally).filter(|_| !text.contains("recurring")) else { return Ok(()) };
        let encoding = tape.pick(&["large-block", "large-block", "per-statement"]);
        let reading = if case.assume_entry { "assume" } else { "check" };
        let arguments = ["translate", "task", "-o", "task.smt2", "--encoding", encoding, "--entry-requires", reading];
        let translation = sandbox.write("task", &text).run(&arguments);
        // Measures and invariants on some loops that jumps enter are unsupported.
        if text.contains("(goto") && translation.stderr.contains(" entered ") {
            translation.gives(1, "");
            tally.count("Horn files refused");
            return Ok(());
        }
        translation.gives(0, "");

        let options = ["-T:3", "fp.engine=spacer"];
        let output = Command::new(z3()).args(options).arg(sandbox.path("task.smt2")).output().unwrap();
        match String::from_utf8_lossy(&output.stdout).trim() {
            "unknown" | "timeout" => tally.count("Horn files left open"),
            answer => {
                prop_assert_eq!(answer, if correct { "sat" } else { "unsat" }, "{:?}\n{}", arguments, text);
                tally.count(if correct { "Horn files satisfiable" } else { "Horn files unsatisfiable" });
            }
        }
        Ok(())
    });
    assert!(tally.of("Horn files satisfiable") > 0 && tally.of("Horn files unsatisfiable") > 0);
}
