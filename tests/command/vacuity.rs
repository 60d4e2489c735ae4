//! A `correct` for a task without any run comes with a warning.

use crate::common::{PATIENCE, Run, Sandbox};
use crate::task;

fn verify(axioms: &str, requires: &str, argument: &str) -> (Sandbox, Run) {
    let sandbox = task(&format!(
        "(declare-const c Int) (declare-const d Int) (declare-fun f (Int) Int) {axioms}
         (define-proc p ((n Int)) () () (! (sequence) :tag body :requires {requires} :ensures (< 0 n)))
         (verify-call p ({argument}))"
    ));
    let run = sandbox.run(&["--solver", "annotations", "--timeout", PATIENCE, "--dump", "dump", "task.svlib"]);
    run.gives(0, "correct");
    (sandbox, run)
}

#[test]
fn contradictory_axioms_are_pointed_out() {
    for (axioms, requires) in [
        ("(assert false)", "true"),
        ("(assert (< c d)) (assert (< d c))", "(< 0 n)"),
        ("(assert (< (f c) (f d))) (assert (= c d))", "true"),
        ("(assert (forall ((x Int)) (< x (f x)))) (assert (< (f c) c))", "true"),
    ] {
        verify(axioms, requires, "c").1.says("the proof is vacuous: the script's `assert`s contradict each other");
    }
}

#[test]
fn an_entry_condition_that_cannot_hold_is_pointed_out() {
    for (axioms, requires, argument) in
        [("", "(< 0 n)", "0"), ("", "(and (< d n) (< n d))", "c"), ("(assert (< c 0))", "(< 0 n)", "c")]
    {
        let (_, run) = verify(axioms, requires, argument);
        run.says("the proof is vacuous: the `:requires` of `p` cannot hold");
        assert_eq!(run.stderr.matches("warning").count(), 1, "{run:?}");
    }
}

#[test]
fn a_task_with_runs_gets_no_warning_and_no_further_process() {
    for axioms in ["(assert (< 0 c))", "(assert (= (+ (* 7 c) (* 11 d)) 1000)) (assert (< 20 d c))"] {
        let (sandbox, run) = verify(axioms, "true", "c");
        assert_eq!(run.stderr, "");
        assert_eq!(glob::glob(sandbox.path("dump/*.smt.smt2").to_str().unwrap()).unwrap().count(), 1);
    }
}
