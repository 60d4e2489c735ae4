//! `--certificate`, with cvc5 as the second opinion.

use crate::common::Sandbox;
use crate::{SAFE, UNSAFE, task};

fn validate(sandbox: &Sandbox, witness: &str, status: i32, answer: &str) -> Vec<(String, String)> {
    sandbox.write("witness.svlib", witness);
    sandbox.run(&["validate", "--certificate", "out", "task.svlib", "witness.svlib"]).gives(status, answer);
    sandbox.ask_cvc5("out")
}

#[test]
fn cvc5_confirms_each_condition_of_a_proof() {
    let sandbox = task(SAFE);
    sandbox.run(&["--certificate", "out", "task.svlib"]).gives(0, "correct");
    let answers = sandbox.ask_cvc5("out");
    assert!(answers.iter().all(|(_, answer)| answer == "unsat"), "{answers:?}");
    for words in ["holds on arrival", "holds after an iteration", "at `done`"] {
        assert!(answers.iter().any(|(file, _)| file.contains(words)), "no `{words}` in {answers:?}");
    }
}

#[test]
fn the_failing_condition_of_a_rejected_proof_is_satisfiable() {
    let sandbox = task(SAFE);
    for (invariant, words) in
        [("(<= i 11)", "at `done`"), ("(<= i 9)", "after an iteration"), ("(= i 10)", "on arrival")]
    {
        let answers = validate(&sandbox, &format!("((annotate-tag loop :invariant {invariant}))"), 1, "rejected");
        let failing: Vec<_> = answers.iter().filter(|(_, answer)| answer == "sat").collect();
        assert!(matches!(failing[..], [(file, _)] if file.contains(words)), "{answers:?}");
    }
}

#[test]
fn a_missing_measure_is_a_failing_condition() {
    let sandbox = task(&SAFE.replace("(verify-call", "(annotate-tag loop :not-recurring) (verify-call"));
    let answers = validate(&sandbox, "((annotate-tag loop :invariant (<= i 10)))", 1, "rejected");
    assert!(answers.iter().any(|(file, answer)| answer == "sat" && file.contains("measure")), "{answers:?}");
}

#[test]
fn the_conditions_of_an_earlier_run_are_removed_and_nothing_else() {
    let sandbox = task(SAFE);
    sandbox.write("out/notes.txt", "mine").write("bug.svlib", UNSAFE);
    sandbox.run(&["--certificate", "out", "task.svlib"]).gives(0, "correct");
    sandbox.run(&["--certificate", "out", "bug.svlib"]).gives(0, "incorrect");
    assert_eq!(std::fs::read_dir(sandbox.path("out")).unwrap().count(), 1);
    assert_eq!(sandbox.read("out/notes.txt"), "mine");
}

#[test]
fn a_folder_that_cannot_be_made_is_an_error() {
    let run = task(SAFE).run(&["--certificate", "task.svlib/out", "task.svlib"]);
    assert_eq!(run.status, Some(1));
    assert!(format!("{}{}", run.stdout, run.stderr).contains("cannot write certificates to task.svlib/out"), "{run:?}");
}
