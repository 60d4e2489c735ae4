//! For each condition of the checker, a witness that fails it alone, beside one that passes. Lassos have theirs in
//! `tests/witnesses`.

use crate::validation::{trace, validate};

/// A script whose `main` has the integer variables `x` and `y`, and ends with a check at `done`.
fn script(declarations: &str, body: &str, check: &str) -> String {
    format!(
        "{declarations} (define-proc main () () ((x Int) (y Int))
           (! (sequence {body} (! (sequence) :tag done :check-true {check})) :tag main))
         (verify-call main ())"
    )
}

#[track_caller]
fn confirms(script: &str, witness: &str) {
    validate(script, &format!("({witness})")).gives(0, "confirmed");
}

#[track_caller]
fn rejects(script: &str, witness: &str, reason: &str) {
    validate(script, &format!("({witness})")).gives(1, "rejected").says(reason);
}

mod proofs {
    use super::*;

    #[test]
    fn an_invariant_holds_on_arrival() {
        let script = script("", "(assign (x 1)) (! (while (< x 9) (assign (x (+ x 1)))) :tag loop)", "(< 0 x)");
        confirms(&script, "(annotate-tag loop :invariant (< 0 x))");
        rejects(&script, "(annotate-tag loop :invariant (< 1 x))", "on arrival");
    }

    fn calling_next() -> String {
        let next = "(define-proc next ((a Int)) ((r Int)) () (! (assign (r (+ a 1))) :tag next))";
        script(next, "(call next (4) (x))", "(< 0 x)")
    }

    #[test]
    fn a_caller_meets_the_requires() {
        confirms(&calling_next(), "(annotate-tag next :requires (< 3 a) :ensures (< 0 r))");
        rejects(&calling_next(), "(annotate-tag next :requires (< 4 a) :ensures (< 0 r))", "`:requires (< 4 a)`");
    }

    #[test]
    fn a_callee_meets_its_ensures() {
        confirms(&calling_next(), "(annotate-tag next :ensures (< a r))");
        rejects(&calling_next(), "(annotate-tag next :ensures (< (+ a 1) r))", "after the statement");
    }

    #[test]
    fn the_contract_of_a_recursion_holds_beyond_the_first_call() {
        let down = "(define-procs-rec ((down ((n Int)) ((r Int)) ()))
                      ((! (if (< 0 n) (call down ((- n 1)) (r)) (assign (r 7))) :tag down)))";
        let script = script(down, "(call down (3) (x))", "(< 0 x)");
        confirms(&script, "(annotate-tag down :ensures (= r 7))");
        rejects(&script, "(annotate-tag down :ensures (= r 8))", "after the statement");
    }

    fn long_path() -> String {
        (0..100).map(|n| format!("(assume (distinct y {n}))")).collect()
    }

    #[test]
    fn a_check_after_a_long_path_is_judged_with_all_of_it() {
        let path = long_path();
        let claiming = |check| script("", &format!("(assume (< 5 x)) {path}"), check);
        confirms(&claiming("(< 5 x)"), "");
        rejects(&claiming("(< 6 x)"), "", "with x = 6");
    }

    #[test]
    fn a_check_is_no_reason_for_itself() {
        let path = long_path();
        rejects(
            &script("", &format!("{path} (! (sequence) :tag early :check-true (< 5 x))"), "(< 5 x)"),
            "",
            "`early`",
        );
    }

    #[test]
    fn a_measure_is_not_negative() {
        let script = script("", "(! (while (< x 9) (assign (x (+ x 1)))) :tag loop :not-recurring)", "true");
        confirms(&script, "(annotate-tag loop :decreases (- 8 x))");
        rejects(&script, "(annotate-tag loop :decreases (- 7 x))", "after an iteration");
    }

    #[test]
    fn the_measure_of_a_loop_does_not_serve_the_recursion_around_it() {
        let again = "(define-procs-rec ((again () () ((i Int))))
                       ((! (while (< 0 i) (sequence (assign (i (- i 1))) (call again () ()))) :tag again :not-recurring)))";
        rejects(
            &script(again, "(call again () ())", "true"),
            "(annotate-tag again :decreases i)",
            "recursive procedure",
        );
    }

    #[test]
    fn a_recursive_definition_terminates() {
        let script = script("", "", "true");
        confirms(&script, "(define-fun-rec f ((n Int)) Int (ite (< 0 n) (f (- n 1)) 0))");
        let endless = "((define-fun-rec f ((n Int)) Int (ite (< 0 n) (+ 1 (f n)) 0)))";
        validate(&script, endless).gives(3, "unknown").says("is not seen to terminate");
    }
}

mod traces {
    use super::*;

    fn failing(steps: &str, check: &str) -> String {
        trace(&format!("(init-proc-vars main) {steps}"), &format!("(incorrect-annotation done :check-true {check})"))
    }

    #[test]
    fn a_trace_starts_where_the_call_does() {
        let (script, witness) = (script("", "", "false"), failing("", "false"));
        confirms(&script, &witness);
        rejects(&script, &witness.replace("(entry-proc main)", "(entry-proc other)"), "starts in `other`");
    }

    #[test]
    fn a_trace_cannot_set_an_input() {
        let copy = "(define-proc copy ((a Int)) ((r Int)) ((junk Int)) (! (assign (r (+ a junk))) :tag copy))";
        let script = script(copy, "(call copy (0) (x))", "(= x 0)");
        confirms(&script, &failing("(init-proc-vars copy (junk 1))", "(= x 0)"));
        rejects(&script, &failing("(init-proc-vars copy (a 1))", "(= x 0)"), "may not set `a`");
    }

    #[test]
    fn a_model_meets_the_assertions_and_stands_on_its_own() {
        let script = script("(declare-const a Int) (declare-const b Int) (assert (< 0 a))", "", "false");
        let with = |model: &str| failing("", "false").replace("(model)", &format!("(model {model})"));
        confirms(&script, &with("(define-fun a () Int (+ b 1)) (define-fun b () Int 0)"));
        rejects(&script, &with("(define-fun a () Int 0)"), "violates an `assert`");
        rejects(&script, &with("(define-fun a () Int (+ b 1)) (define-fun b () Int (+ a 1))"), "does not define");
    }

    fn counting(step: &str, check: &str) -> String {
        script(
            "",
            &format!("(assign (x 0) (y 0)) (! (while (< x 9000) (sequence {step} (assign (x (+ x 1))))) :tag l)"),
            check,
        )
    }

    #[test]
    fn a_closed_form_skips_no_assumption_and_no_check() {
        confirms(&counting("(assume (distinct x 9000))", "false"), &failing("", "false"));
        rejects(&counting("(assume (distinct x 5000))", "false"), &failing("", "false"), "assumption");
        let witness = trace("(init-proc-vars main)", "(incorrect-annotation t :check-true (distinct x 5000))");
        confirms(&counting("(! (sequence) :tag t :check-true (distinct x 5000))", "true"), &witness);
    }

    #[test]
    fn a_closed_form_is_proved_wherever_the_phase_changes() {
        // The first closed form is guessed around here.
        for change in 250..270 {
            let step = format!("(if (< x {change}) (assign (y (+ y 1))) (assign (y (+ y 2))))");
            let check = format!("(distinct y {})", 18_000 - change);
            confirms(&counting(&step, &check), &failing("", &check));
        }
    }
}
