//! False witnesses of kinds that mutation gives rarely or never.

use svhorn::{Options, Script, Validation};

#[track_caller]
fn assert_rejected(script: &str, witness: &str) {
    let validation = Script::parse(script).unwrap().validate(witness, &Options::default()).unwrap();
    assert!(matches!(validation, Validation::Rejected(_)), "{validation:?}");
}

#[test]
fn a_proof_cannot_assume_that_a_sort_has_two_elements() {
    assert_rejected(
        "(declare-sort U 0) (assert (forall ((a U) (b U)) (= a b)))
         (define-proc main () () ((x Int) (u U)) (! (sequence) :tag main :check-true (< x 0)))
         (verify-call main ())",
        "((annotate-tag main :check-true (or (distinct u (as @0 U)) (distinct u (as @1 U)))))",
    );
}

#[test]
fn a_trace_cannot_use_more_elements_than_a_sort_has() {
    let all_equal = "(forall ((a U) (b U)) (= a b))";
    for (axiom, assumption) in [(all_equal, "true"), ("true", all_equal)] {
        for values in ["(x (as @0 U)) (y (as @1 U))", "(y (as @1 U))"] {
            assert_rejected(
                &format!(
                    "(declare-sort U 0) (assert {axiom})
                     (define-proc main () () ((x U) (y U)) (! (assume {assumption}) :tag main :ensures (= x y)))
                     (verify-call main ())"
                ),
                &format!(
                    "((select-trace (model) (init-global-vars) (entry-proc main) (steps (init-proc-vars main {values}))
                        (incorrect-annotation main :ensures (= x y))))"
                ),
            );
        }
    }
}

#[test]
fn a_leap_must_satisfy_its_annotation() {
    let script = "(define-proc main () () ((x Int))
        (! (sequence (assign (x 0)) (! (while (< x 3) (assign (x (+ x 1)))) :tag loop :invariant (<= x 3)))
           :tag main :ensures (= x 3)))
        (verify-call main ())";
    for steps in ["(leap loop (x 4))", "(leap main (x 0)) (leap loop (x 4))"] {
        assert_rejected(
            script,
            &format!(
                "((select-trace (model) (init-global-vars) (entry-proc main) (steps (init-proc-vars main) {steps})
                    (incorrect-annotation main :ensures (= x 3))))"
            ),
        );
    }
}

#[test]
fn a_proof_of_liveness_needs_a_measure() {
    assert_rejected(
        "(define-proc main () () () (! (sequence (! (while true (sequence)) :tag loop :not-recurring)) :tag main))
         (verify-call main ())",
        "((annotate-tag loop :invariant true))",
    );
}

#[test]
fn a_model_cannot_give_a_constant_a_second_value_through_its_alias() {
    for definition in ["(define-fun alias () Int k)", "(define-const alias Int k)"] {
        let script = format!(
            "(declare-const k Int) {definition}
             (define-proc main () () ()
               (if (forall ((y Int)) (<= 0 (* y y))) (sequence) (! (sequence) :tag never :check-true false)))
             (verify-call main ())"
        );
        for (model, globals) in
            [("(define-fun alias () Int 1)", ""), ("", "(alias 1)"), ("(define-fun k () Int 1)", "")]
        {
            assert_rejected(
                &script,
                &format!(
                    "((select-trace (model {model} (define-fun k () Int 2)) (init-global-vars {globals}) (entry-proc main)
                        (steps (init-proc-vars main)) (incorrect-annotation never :check-true false)))"
                ),
            );
        }
    }
}
