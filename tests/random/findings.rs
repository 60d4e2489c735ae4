//! False witnesses that the checker once confirmed, in theories that the generator does not use.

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
