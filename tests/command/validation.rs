//! `validate`, `--witness` and `select-trace`, with witnesses that svhorn did not write.

use crate::common::Run;
use crate::{SAFE, UNSAFE, task};

const CLAIM: &str = "(incorrect-annotation done :check-true (distinct x 14))";
const STEPS: &str = "(init-proc-vars main) (havoc (x 7)) (choice 1)";

pub fn trace(steps: &str, claim: &str) -> String {
    format!("(select-trace (model) (init-global-vars) (entry-proc main) (steps {steps}) {claim})")
}

pub fn validate(script: &str, witness: &str) -> Run {
    task(script).write("w", witness).run(&["validate", "task.svlib", "w"])
}

fn link(script: &str, witness: &str) -> Run {
    task(script).write("w", witness).run(&["--without", "eldarica", "--witness", "w", "task.svlib"])
}

/// Puts commands just before the `verify-call`.
fn with(script: &str, commands: &str) -> String {
    script.replace("(verify-call", &format!("{commands}\n(verify-call"))
}

#[test]
fn a_rejected_invariant_comes_with_the_condition_and_values() {
    validate(SAFE, "((annotate-tag loop :invariant (<= i 10)))").gives(0, "confirmed");
    validate(SAFE, "((annotate-tag loop :invariant (<= i 9)))")
        .gives(1, "rejected")
        .says("`:invariant (<= i 9)` at `loop` (line 4) can fail after an iteration, for example with i = 10");
    validate(SAFE, "((annotate-tag loop :invariant (<= i 11)))")
        .gives(1, "rejected")
        .says("`:check-true (= i 10)` at `done` (line 5) can fail before the statement, for example with i = 11");
}

#[test]
fn validate_infers_nothing_where_verifying_does() {
    validate(SAFE, "()").gives(1, "rejected");
    link(SAFE, "()").gives(0, "correct");
    link(SAFE, "((annotate-tag loop :invariant true))").gives(0, "incorrect");
}

#[test]
fn a_witness_cannot_make_a_proof_vacuous() {
    validate(UNSAFE, "((assert false))").gives(1, "rejected").says("a witness may not `assert`");
    assert!(link(UNSAFE, "((assert false))").stdout.starts_with("(error \"w:1:2: a witness may not `assert`"));
    for witness in [
        "((define-fun-rec liar ((n Int)) Bool (not (liar n))) (annotate-tag loop :invariant (or (liar i) (not (liar i)))))",
        "((define-fun-rec up ((n Int)) Int (+ 1 (up n))) (annotate-tag loop :invariant (= (up i) (+ 1 (up i)))))",
        "((annotate-tag body :requires false))",
    ] {
        assert_ne!(validate(UNSAFE, witness).stdout, "confirmed\n", "{witness}");
        assert_ne!(link(UNSAFE, witness).stdout, "correct\n", "{witness}");
    }
}

#[test]
fn in_irreducible_flow_an_invariant_is_checked_on_every_way_in() {
    let script = include_str!("../programs/flow/two-ways-into-a-cycle.svlib");
    for (first, second) in [("true", "(= x 0)"), ("(= x 0)", "true")] {
        let witness = format!("((annotate-tag first :invariant {first}) (annotate-tag second :invariant {second}))");
        assert_ne!(validate(script, &witness).stdout, "confirmed\n", "{witness}");
    }
}

#[test]
fn a_witness_may_define_functions_that_terminate() {
    let witness = "((define-fun-rec gap ((n Int)) Int (ite (>= n 10) (- 10 n) (+ 1 (gap (+ n 1)))))
                    (annotate-tag loop :invariant (and (<= i 10) (=> (= i 10) (= (gap i) 0)))))";
    validate(SAFE, witness).gives(0, "confirmed");
}

#[test]
fn a_definition_keeps_its_meaning_after_it_is_seen_to_terminate() {
    let count = "(define-fun-rec f ((n Int)) Int (ite (< 1 (* 3 n)) (ite (< n 9) (+ 1 (f (- n 1))) (f (- n 2))) 0))";
    let claiming = |claim: &str| {
        validate(
            SAFE,
            &format!("({count} (annotate-tag loop :invariant (<= i 10)) (annotate-tag done :check-true {claim}))"),
        )
    };
    claiming("(= (f 2) 2)").gives(0, "confirmed");
    claiming("(or (= (f 2) 0) (= (f 0) (+ 1 (f (- 1)))))").gives(1, "rejected");
}

#[test]
fn a_contradictory_definition_opens_no_path() {
    let script = "(define-fun-rec liar ((n Int)) Bool (not (liar n)))
                  (define-proc main () () () (if (liar 0) (return) (! (return) :tag t :check-true false)))
                  (verify-call main ())";
    let witness = trace("(init-proc-vars main)", "(incorrect-annotation t :check-true false)");
    validate(script, &witness).gives(3, "unknown").says("may have no solution");
}

#[test]
fn a_witness_cannot_bring_its_own_violation() {
    let claim = "(incorrect-annotation body :check-true false)";
    let witness = format!("((annotate-tag body :check-true false) {})", trace("(init-proc-vars main)", claim));
    validate(SAFE, &witness).gives(1, "rejected").says("a violation witness may not annotate");
    assert_eq!(link(SAFE, &witness).status, Some(1));
    let witness = witness.replace("annotate-tag body :check-true false", "annotate-tag exit :recurring");
    validate(SAFE, &witness).gives(1, "rejected").says("a violation witness may not annotate");
}

#[test]
fn witnesses_are_read_in_the_forms_of_other_tools() {
    let standard = trace(STEPS, CLAIM);
    for witness in [
        format!("({standard})"),
        standard.clone(),
        format!("incorrect\n({standard})"),
        format!("((set-logic LIA) {standard})"),
        trace("(init-proc-vars main) (havoc ((x 7))) (choice 1)", CLAIM),
        trace(STEPS, "(incorrect-annotation :check-true (distinct x 14))"),
    ] {
        validate(UNSAFE, &witness).gives(0, "confirmed");
        link(UNSAFE, &witness).gives(0, "incorrect").says("the selected trace reaches its violation");
    }
    let without_locals = "(declare-const c Int) (define-proc main () () () (! (sequence) :tag t :check-true (> c 0)))
                          (verify-call main ())";
    let witness = "(select-trace (model) (init-global-vars (c -2)) (entry-proc main) (steps)
                     (incorrect-annotation t :check-true (> c 0)))";
    validate(without_locals, witness).gives(0, "confirmed");
    validate(without_locals, &witness.replace("-2", "2")).gives(1, "rejected");
}

#[test]
fn a_model_may_repeat_the_definitions_of_the_script_but_not_change_them() {
    let script = "(define-fun c () Int 3) (define-proc main () () () (! (sequence) :tag t :check-true (> c 5)))
                  (verify-call main ())";
    let witness = "(select-trace (model (define-fun c () Int 9)) (init-global-vars) (entry-proc main) (steps)
                     (incorrect-annotation t :check-true (> c 5)))";
    validate(script, witness).gives(0, "confirmed");
    validate(&script.replace("Int 3", "Int 7"), &witness.replace("Int 9", "Int 0")).gives(1, "rejected");
}

#[test]
fn a_rejected_trace_comes_with_its_step() {
    for (steps, reason) in [
        ("(havoc (x 7)) (choice 0)", "the trace runs to the end without a violation"),
        ("(havoc (x 14))", "a failing assumption ends the trace before any violation"),
        ("(havoc (x 7)) (choice 2)", "step 3 of the trace, `(choice 2)`, cannot be taken"),
        ("(havoc (i 7))", "step 2 of the trace, `(havoc (i 7))`, cannot be taken: the program has no such place"),
        ("(havoc (x true))", "cannot be taken: `x` has sort Int"),
        ("(havoc (x 7))", "the trace has no more steps, but the run is at a `choice`"),
        ("(havoc (x 0)) (leap loop (x 14) (i 1))", "step 3 of the trace, `(leap loop (x 14) (i 1))`, cannot be taken"),
    ] {
        validate(UNSAFE, &trace(&format!("(init-proc-vars main) {steps}"), CLAIM)).gives(1, "rejected").says(reason);
    }
    validate(UNSAFE, &trace(STEPS, "(incorrect-annotation done :check-true false)"))
        .gives(1, "rejected")
        .says("no such annotation as the trace claims");
}

#[test]
fn a_leap_must_land_inside_its_annotation() {
    let script = with(SAFE, "(annotate-tag loop :invariant (<= 0 i 20))");
    let claim = "(incorrect-annotation done :check-true (= i 10))";
    let leap = |values: &str| validate(&script, &trace(&format!("(init-proc-vars main) (leap loop {values})"), claim));
    leap("(i 20)").gives(0, "confirmed");
    leap("((i 20))").gives(0, "confirmed");
    leap("(i 21)").gives(1, "rejected").says("its values do not satisfy the annotation there");
}

#[test]
fn two_leaps_skip_a_statement_with_a_contract() {
    let script = "(define-proc main () () ((x Int))
      (! (sequence (assign (x 1)) (! (assign (x (+ x 1))) :tag step :requires (> x 0) :ensures (> x 1))
                   (! (sequence) :tag done :check-true (= x 2))) :tag body))
      (verify-call main ())";
    let claim = "(incorrect-annotation done :check-true (= x 2))";
    let after = |x: i32| trace(&format!("(init-proc-vars main) (leap step (x 1)) (leap step (x {x}))"), claim);
    validate(script, &after(9)).gives(0, "confirmed");
    validate(script, &after(0)).gives(1, "rejected");
}

#[test]
fn an_invalid_step_counts_only_against_a_selected_trace() {
    let script = with(UNSAFE, &trace("(init-proc-vars main) (havoc (x 7)) (choice 5)", CLAIM));
    let witness = trace("(init-proc-vars main) (havoc (x 7))", "(invalid-step (choice 5))");
    validate(&script, &witness).gives(0, "confirmed");
    validate(UNSAFE, &witness).gives(1, "rejected").says("must start like a trace that the script selects");
    validate(&script, &trace("(init-proc-vars main)", "(invalid-step (havoc (x 7)))")).gives(1, "rejected");
    let surplus = trace("(init-proc-vars main) (havoc (x 1)) (choice 0)", "(invalid-step (choice 0))");
    link(UNSAFE, &surplus).gives(0, "incorrect").says("the program has ended");
}

#[test]
fn a_fault_that_no_witness_can_express_is_an_error_of_get_witness() {
    let script = with(UNSAFE, &trace("(init-proc-vars main)", CLAIM)) + "(get-witness)";
    task(&script).run(&["--produce-witnesses", "task.svlib"]).gives(
        0,
        "incorrect\n(error \"cannot export witness: the selected trace is invalid: \
         the trace has no more steps, but the run is at the `havoc` of `x`\")",
    );
}

#[test]
fn a_selection_lasts_for_one_call_and_shuts_out_other_commands() {
    let harmless = trace("(init-proc-vars main) (havoc (x 1)) (choice 0)", CLAIM);
    let script = with(UNSAFE, &format!("{harmless} (annotate-tag done :check-true false)")) + "(verify-call main ())";
    let run = task(&script).run(&["task.svlib"]);
    run.gives(0, "correct\nincorrect").says("a command between `select-trace` and `verify-call` is ignored");
}

#[test]
fn a_trace_into_an_endless_loop_is_unknown() {
    let script = "(define-proc main () () ((x Int))
      (! (sequence (assign (x 1)) (! (while (distinct x 0) (assign (x (mod (* 3 x) 7)))) :tag loop)
                   (! (sequence) :tag done :check-true false)) :tag body))
      (verify-call main ())";
    let sandbox = task(script);
    sandbox.write("w", &trace("(init-proc-vars main)", "(incorrect-annotation done :check-true false)"));
    sandbox.run(&["validate", "--timeout", "0.3", "task.svlib", "w"]).gives(3, "unknown");
    sandbox.run(&["--timeout", "0.3", "--witness", "w", "task.svlib"]).gives(0, "unknown");
}

#[test]
fn each_witness_is_for_its_own_call() {
    let script = "(define-proc count ((n Int)) () ((i Int))
      (! (sequence (assign (i 0)) (! (while (< i n) (assign (i (+ i 1)))) :tag loop)) :tag body :ensures (<= i (abs n))))
      (verify-call count (3)) (verify-call count (5))";
    let bound = |n: i32| format!("((annotate-tag loop :invariant (<= i {n})))");
    validate(script, &(bound(3) + &bound(5))).gives(0, "confirmed");
    validate(script, &(bound(3) + &bound(3))).gives(1, "rejected");
    validate(script, &bound(3)).gives(0, "confirmed").says("verify-call 2 has no witness");
    validate(script, &bound(3).repeat(3)).gives(1, "rejected").says("holds 3 witnesses, and the script has 2");
}

#[test]
fn a_witness_finds_its_call_although_earlier_calls_have_none() {
    let script = format!("{SAFE} (annotate-tag done :check-true (= i 3)) (verify-call main ()) (get-witness)");
    let sandbox = task(&script);
    sandbox.run(&["--produce-witnesses", "--witness-output-channel", "w", "task.svlib"]).gives(0, "correct\nincorrect");
    validate(&script, &sandbox.read("w")).gives(0, "confirmed").says("verify-call 1 has no witness");
    assert!(link(&script, &sandbox.read("w")).stdout.starts_with("correct\nincorrect\n"));
}

#[test]
fn a_proof_that_builds_on_a_given_witness_repeats_it() {
    let sandbox = task(SAFE);
    sandbox.write("given", "((define-fun top () Int 10) (annotate-tag loop :invariant (<= i top)))");
    let arguments = ["--produce-witnesses", "--witness-output-channel", "w", "--witness", "given", "task.svlib"];
    sandbox.run(&arguments).gives(0, "correct");
    validate(SAFE, &sandbox.read("w")).gives(0, "confirmed");
}

#[test]
fn a_fault_in_the_task_is_no_judgement_on_the_witness() {
    validate("(verify-call main ())", "()").gives(1, "").says("task.svlib:1:14: unknown procedure `main`");
    validate(SAFE, "((annotate-tag loop :invariant").gives(1, "rejected").says("w:1:");
}

#[test]
fn a_proof_repeats_the_witnesses_of_earlier_calls_that_it_builds_on() {
    let sandbox = task(
        "(define-proc main ((n Int)) () ((i Int) (j Int))
          (! (sequence (assume (>= n 0)) (assign (i 0) (j 0))
           (! (while (< i n) (assign (i (+ i 1)))) :tag A)
           (! (while (< j 10) (assign (j (+ j 1)) (i (+ i 1)))) :tag B)
           (! (sequence) :tag c :check-true (or (= i 15) (= i 17)))) :tag mb))
         (verify-call main (5))
         (get-witness)
         (verify-call main (7))
         (get-witness)",
    );
    sandbox.write("given.svlib", "((annotate-tag A :invariant (<= i n))) ()");
    let flags = ["--witness", "given.svlib", "--produce-witnesses", "--witness-output-channel", "own.svlib"];
    sandbox.run(&[&flags[..], &["task.svlib"]].concat()).gives(0, "correct\ncorrect");
    sandbox.run(&["validate", "task.svlib", "own.svlib"]).gives(0, "confirmed");
}
