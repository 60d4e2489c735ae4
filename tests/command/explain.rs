//! `--explain`, and the path in `svhorn cfa`. Selected traces keep the stories the same on every run.

use crate::{SAFE, UNSAFE, task};

fn selecting(script: &str, steps: &str, claim: &str) -> String {
    let trace = format!("(select-trace (model) (init-global-vars) (entry-proc main) (steps {steps}) {claim})");
    script.replace("(verify-call", &format!("{trace} (verify-call"))
}

fn story(script: &str) -> String {
    let run = task(script).run(&["--explain", "task.svlib"]);
    let story = &run.gives(0, "incorrect").stderr;
    story[story.find("Inputs").unwrap_or(0)..].to_string()
}

#[test]
fn a_real_bug_is_told_line_by_line() {
    let script = "(declare-var a (Array Int Int))
(define-proc put ((k Int)) ((old Int)) ((junk Int))
  (! (assign (old (select a k)) (a (store a k junk))) :tag put))
(define-proc main ((n Int)) () ((x Int))
  (! (sequence
       (havoc x)
       (if (< x n)
         (choice (return) (call put (x) (x))))
       (! (sequence) :tag done :check-true (= (select a 2) x)))
     :tag body))
(verify-call main (5))";
    let steps = "(init-proc-vars main) (havoc (x 2)) (choice 1) (init-proc-vars put (junk 9))";
    insta::assert_snapshot!(story(&selecting(
        script,
        steps,
        "(incorrect-annotation done :check-true (= (select a 2) x))"
    )));
}

#[test]
fn long_loops_are_folded() {
    let script = "(define-proc main () () ((i Int) (j Int))
  (! (sequence
       (assign (i 0))
       (! (while (< i 9)
            (sequence
              (assign (j 0) (i (+ i 1)))
              (! (while (< j 1000000000)
                   (assign (j (+ j 1))))
                 :tag inner)))
          :tag outer)
       (! (sequence) :tag done :check-true (< j i)))
     :tag body))
(verify-call main ())";
    insta::assert_snapshot!(story(&selecting(
        script,
        "(init-proc-vars main)",
        "(incorrect-annotation done :check-true (< j i))"
    )));
}

#[test]
fn deep_recursion_is_abridged() {
    let script = "(define-procs-rec (down ((n Int)) () ())
      ((! (if (> n 0) (call down ((- n 1)) ()) (! (sequence) :tag bottom :check-true false)) :tag down-body)))
      (define-proc main () () () (! (call down (5000) ()) :tag body))
      (verify-call main ())";
    let story = story(&selecting(script, "", "(incorrect-annotation bottom :check-true false)"));
    assert!(story.lines().count() < 90, "{story}");
    // Two lines for each of 5001 calls and one for the failure, of which 80 are shown.
    for part in ["calls with n = 5000", "... 9923 more lines", "calls with n = 0", "FAILS"] {
        assert!(story.contains(part), "{story}");
    }
}

#[test]
fn a_leap_is_blamed_on_its_annotation() {
    let script = SAFE.replace(":tag loop", ":tag loop :invariant (>= i 0)");
    let steps = "(init-proc-vars main) (leap loop (i 12))";
    insta::assert_snapshot!(story(&selecting(&script, steps, "(incorrect-annotation done :check-true (= i 10))")));
}

#[test]
fn a_lasso_is_told_up_to_the_set_that_recurs() {
    let script = SAFE.replace("(< i 10)", "(distinct i -1)").replace(":tag loop", ":tag loop :not-recurring");
    let claim = "(incorrect-annotation loop :not-recurring) (using-annotation loop :invariant (>= i 0))";
    insta::assert_snapshot!(story(&selecting(&script, "(init-proc-vars main)", claim)));
}

#[test]
fn a_bug_that_svhorn_finds_is_explained_and_a_proof_is_not() {
    let story = story(UNSAFE);
    assert!(
        story.contains("x = 7\n") && story.contains("FAILS with x = 14\n") && story.contains("real bug"),
        "{story}"
    );
    assert_eq!(task(SAFE).run(&["--explain", "task.svlib"]).gives(0, "correct").stderr, "");
}

#[test]
fn the_picture_marks_the_edges_that_the_witness_takes() {
    let sandbox = task(UNSAFE);
    sandbox.run(&["--produce-witnesses", "--witness-output-channel", "w", "task.svlib"]).gives(0, "incorrect");
    let picture = sandbox.run(&["cfa", "--witness", "w", "task.svlib"]).stdout;
    let is_red = |label: &str| picture.lines().find(|line| line.contains(label)).unwrap().contains("color=red");
    assert!(is_red("choice 1") && is_red(":check-true") && !is_red("choice 0"), "{picture}");
    assert!(!sandbox.run(&["cfa", "task.svlib"]).stdout.contains("color=red"));
}

/// The annotations that the story of a violation with leaps names as too weak.
fn blamed(script: &str) -> String {
    let story = story(script);
    story.split_once("but that is allowed by ").unwrap_or_else(|| panic!("{story}")).1.trim_end().to_string()
}

#[test]
fn of_two_invariants_only_the_weak_one_is_blamed() {
    let script = |first: &str, second: &str| {
        format!(
            "(define-proc main ((n Int)) () ((i Int) (j Int))
               (! (sequence (assign (i 0) (j 0))
                    (! (while (< i n) (assign (i (+ i 1)))) :tag first :invariant {first})
                    (! (while (< j i) (assign (j (+ j 1)))) :tag second :invariant {second}))
                  :tag body :requires (<= 0 n) :ensures (= j n)))
             (declare-const input Int) (verify-call main (input))"
        )
    };
    let (exact_i, exact_j) = ("(and (<= 0 i) (<= i n))", "(<= j i)");
    assert_eq!(blamed(&script(exact_i, "(<= 0 j)")), "`:invariant (<= 0 j)` at `second` (line 4).");
    assert_eq!(blamed(&script("(<= 0 i)", exact_j)), "`:invariant (<= 0 i)` at `first` (line 3).");
}

#[test]
fn of_a_contract_only_the_weak_half_is_blamed() {
    let script = |contract: &str| {
        format!(
            "(declare-var g Int)
             (define-proc next () () () (! (assign (g (+ g 1))) :tag next {contract}))
             (define-proc main () () ()
               (! (sequence (assign (g 1)) (call next () ()) (! (sequence) :tag end :check-true (= g 2))) :tag body))
             (verify-call main ())"
        )
    };
    assert_eq!(blamed(&script(":requires (= g 1) :ensures (< 0 g)")), "`:ensures (< 0 g)` at `next` (line 2).");
    assert_eq!(blamed(&script(":requires (< 0 g) :ensures (= g 2)")), "`:requires (< 0 g)` at `next` (line 2).");
    assert!(blamed(&script(":ensures (= g 2)")).starts_with("the lack of any `:requires` beside `:ensures (= g 2)`"));
}

#[test]
fn an_invariant_is_cleared_although_the_trace_needs_its_leap() {
    let script = "(define-proc main () () ((i Int) (j Int) (x Int))
        (! (sequence (assign (i 0) (j 0))
             (! (while (< i 3) (sequence (havoc x) (assign (i (+ i 1))))) :tag first :invariant (<= i 3))
             (! (while (< j i) (assign (j (+ j 1)))) :tag second :invariant (<= 0 j))
             (! (sequence) :tag end :check-true (= j 3)))
           :tag body))
      (verify-call main ())";
    assert_eq!(blamed(script), "`:invariant (<= 0 j)` at `second` (line 4).");
}
