//! Liveness end to end: each way to find a measure or a lasso, and each way in which a lasso can be wrong.

pub mod common;

use common::{PATIENCE, Run, Sandbox};

/// A script whose `main` has the integer variables `x`, `y` and `z`, which start with any values.
fn script(declarations: &str, body: &str) -> String {
    format!(
        "{declarations}\n(define-proc main () () ((x Int) (y Int) (z Int))\n(! (sequence {body}) :tag main))\n\
         (verify-call main ())\n(get-witness)\n"
    )
}

/// A loop that must end.
fn ending(tag: &str, condition: &str, body: &str) -> String {
    format!("(! (while {condition} (sequence {body})) :tag {tag} :not-recurring)")
}

fn one_loop(condition: &str, body: &str) -> String {
    script("", &ending("loop", condition, body))
}

/// A procedure `f` of `n` with the result `r`, which must end.
fn recursive(body: &str) -> String {
    format!("(define-procs-rec ((f ((n Int)) ((r Int)) ())) ((! (sequence {body}) :tag f :not-recurring)))")
}

/// Expects the answer, has the witness validated, and returns the run and the witness.
#[track_caller]
fn answers_with(flags: &[&str], script: &str, answer: &str) -> (Run, String) {
    let sandbox = Sandbox::new();
    sandbox.write("task.svlib", script);
    let fixed = ["--timeout", PATIENCE, "--produce-witnesses", "--witness-output-channel", "witness.svlib"];
    let solvers: &[&str] = if flags.is_empty() { &["--without", "eldarica", "--without", "golem"] } else { flags };
    let run = sandbox.run(&[&fixed, solvers, &["task.svlib"]].concat());
    run.gives(0, answer);
    sandbox.run(&["validate", "--timeout", PATIENCE, "task.svlib", "witness.svlib"]).gives(0, "confirmed");
    (run, sandbox.read("witness.svlib"))
}

#[track_caller]
fn proves(script: &str) -> String {
    answers_with(&[], script, "correct").1
}

#[track_caller]
fn refutes(script: &str) -> String {
    answers_with(&[], script, "incorrect").1
}

mod measures {
    use super::*;

    #[test]
    fn a_guard_gives_one_that_never_goes_negative() {
        let witness = proves(&one_loop("(< x y)", "(assign (x (+ x 5)))"));
        assert!(witness.contains(":decreases (ite (< 0 (- y x)) (- y x) 0)"), "{witness}");
    }

    #[test]
    fn lexicographic() {
        let body = "(choice (sequence (assign (x (- x 1))) (havoc y)) (assign (y (- y 2))))";
        assert!(proves(&one_loop("(and (< 0 x) (< 0 y))", body)).contains(":decreases-lex"));
    }

    #[test]
    fn three_phases() {
        proves(&one_loop("(< x 7)", "(assign (x (+ x y)) (y (+ y z)) (z (+ z 2)))"));
    }

    #[test]
    fn a_phase_that_no_guard_names() {
        proves(&one_loop("(< 0 x)", "(assign (x (+ x y)) (y (- (* (- 3) y) 2)))"));
    }

    #[test]
    fn piecewise() {
        let body = "(if (< x y) (sequence (assign (x (- x 2))) (havoc y)) (sequence (assign (y (- y 2))) (havoc x)))";
        proves(&one_loop("(and (< 3 x) (< 3 y))", body));
    }

    #[test]
    fn a_loop_that_only_integers_leave() {
        proves(&one_loop("(< 0 x)", "(assign (x (- 13 (* 2 x))))"));
    }

    #[test]
    fn products() {
        proves(&one_loop("(and (< 2 x) (< x y))", "(assign (x (* x x)))"));
    }

    #[test]
    fn the_invariants_that_they_need_are_inferred() {
        let body = "(assign (x (- x y)) (y (+ y z)))";
        let start = "(assume (< 0 x)) (assign (x (* 4 x)) (y 4) (z 0))";
        let witness = proves(&script("", &format!("{start} {}", ending("loop", "(distinct x 0)", body))));
        assert!(witness.contains("(mod "), "{witness}");
    }

    #[test]
    fn an_outer_loop_knows_what_the_inner_one_does() {
        let inner = ending("inner", "(< 0 y)", "(assign (x (- x 1)) (y (- y 1)))");
        let witness = proves(&one_loop("(< 0 x)", &format!("(assign (x (- x 1))) (havoc y) {inner}")));
        assert!(witness.contains("(at x inner)"), "{witness}");
    }

    #[test]
    fn reals_and_bit_vectors_are_counted_in_integers() {
        proves(&script("(declare-var r Real)", &ending("loop", "(< 0.5 r)", "(assign (r (- r 0.125)))")));
        let bits = "(declare-var i (_ BitVec 32)) (declare-var n (_ BitVec 32))";
        proves(&script(bits, &ending("loop", "(bvslt i n)", "(assign (i (bvadd i #x00000001)))")));
    }

    #[test]
    fn a_goto_cycle() {
        proves(&script("", "(! (label top) :tag top :not-recurring) (assign (x (+ x 3))) (if (< x y) (goto top))"));
    }

    #[test]
    fn recursion_on_its_own_result() {
        let body = "(assign (r 0)) (if (< 0 n) (sequence (call f ((- n 1)) (r)) (call f (r) (r))))";
        proves(&script(&recursive(body), "(call f (x) (y))"));
    }

    #[test]
    fn mutual_recursion_in_which_one_call_makes_no_progress() {
        let group = "(define-procs-rec ((ask ((a Int)) () ()) (tell ((b Int)) () ()))
            ((! (if (< a 50) (call tell ((+ a 2)) ())) :tag ask :not-recurring) (! (call ask ((- b 1)) ()) :tag tell)))";
        proves(&script(group, "(call ask (x) ())"));
    }

    #[test]
    fn a_recurring_group_needs_any_one_member() {
        let body = "(! (while true (if (< x 0) (! (havoc x) :tag work) (! (havoc x) :tag work))) :tag loop)";
        proves(&script("", body).replace("(verify-call", "(annotate-tag work :recurring) (verify-call"));
    }

    #[test]
    fn a_tag_recurs_because_its_gaps_end() {
        let body = "(! (while (< 0 x) (assign (x (- x 1)))) :tag gap) (! (havoc x) :tag refill :recurring)";
        proves(&script("", &format!("(! (while true (sequence {body})) :tag loop)")));
    }

    #[test]
    fn a_run_that_an_assumption_ends_is_finite() {
        proves(&one_loop("true", "(assign (x (+ x 1))) (assume (< x 9))"));
    }

    #[test]
    fn safety_is_proved_beside_them() {
        let counting = ending("loop", "(< x 40)", "(assign (x (+ x 2)))");
        let checking =
            |claim| script("", &format!("(assign (x 0)) {counting} (! (sequence) :tag end :check-true {claim})"));
        proves(&checking("(= x 40)"));
        assert!(refutes(&checking("(= x 41)")).contains("(incorrect-annotation end :check-true"));
    }

    #[test]
    fn they_do_not_mend_a_weak_invariant_of_the_script() {
        let weak = "(assign (x 0)) (! (while (< x 4) (assign (x (+ x 1)))) :tag loop :invariant true :not-recurring)
                    (! (sequence) :tag end :check-true (= x 4))";
        assert!(refutes(&script("", weak)).contains("(leap loop"));
    }

    #[test]
    fn a_given_one_that_fails_is_a_violation() {
        let body = "(! (while (< 0 x) (assign (x (- x 1)))) :tag loop :decreases (- x 3) :not-recurring)";
        assert!(refutes(&script("", body)).contains(":decreases (- x 3)"));
    }

    #[test]
    fn lemmas_are_dumped() {
        let sandbox = Sandbox::new();
        sandbox.write("task.svlib", &one_loop("(< 0 x)", "(assign (x (- x 1)))").replace("(get-witness)", ""));
        sandbox.run(&["--timeout", PATIENCE, "--dump", "queries", "task.svlib"]).gives(0, "correct");
        let mut files = std::fs::read_dir(sandbox.path("queries")).unwrap().map(|entry| entry.unwrap().path());
        let lemma = files.find(|path| path.to_string_lossy().ends_with("lemma.smt2")).expect("no lemma");
        assert!(std::fs::read_to_string(lemma).unwrap().contains("(set-logic HORN)"));
    }
}

mod lassos {
    use super::*;

    #[test]
    fn a_repeated_state() {
        refutes(&script("", &format!("(assign (x 2)) {}", ending("loop", "(< x 9)", "(assign (x (- 7 x)))"))));
    }

    #[test]
    fn growing() {
        refutes(&one_loop("(< y x)", "(assign (x (+ x z)) (y (+ y 1)) (z (+ z 1)))"));
    }

    #[test]
    fn a_scan_of_an_array_without_a_sentinel() {
        refutes(&script(
            "(declare-var a (Array Int Int))",
            &ending("loop", "(< 0 (select a x))", "(assign (x (+ x 1)))"),
        ));
    }

    #[test]
    fn oscillating() {
        let body = "(if (< 9 x) (assign (x (- (- 2) x))) (if (< x (- 9)) (assign (x (- 2 x))) (break)))";
        refutes(&one_loop("true", body));
    }

    #[test]
    fn a_set_that_needs_choices_comes_with_a_warning() {
        let script = one_loop("(< 0 x)", "(havoc y) (assign (x (- (- z y) 1)) (z (- (- z y) 1)))");
        answers_with(&[], &script, "incorrect").0.says("only some paths");
    }

    #[test]
    fn a_set_that_needs_none_comes_without() {
        let script = one_loop("(< 0 x)", "(choice (assign (x (+ x 1))) (assign (x (* 2 x))))");
        assert_eq!(answers_with(&[], &script, "incorrect").0.stderr, "");
    }

    #[test]
    fn a_horn_solver_finds_the_stem_that_random_runs_miss() {
        let looping = ending("loop", "(< y x)", "(assign (x (+ x 2)) (y (+ y 1)))");
        let script = script("", &format!("(if (and (= x (+ (* 31 y) 100003)) (< 5000 y)) {looping})"));
        answers_with(&["--solver", "z3", "--solver", "recurrent-sets"], &script, "incorrect");
    }

    #[test]
    fn past_an_inner_loop_of_any_length() {
        let inner = "(! (while (< y x) (assign (y (+ y 1)))) :tag inner)";
        let witness = refutes(&one_loop("(< 0 x)", &format!("(assign (y 0)) {inner} (assign (x (+ y 1)))")));
        assert!(witness.contains("(using-annotation inner") && witness.contains(":decreases"), "{witness}");
    }

    #[test]
    fn past_a_recursion_of_any_depth() {
        let copy = recursive("(assign (r 0)) (if (< 0 n) (sequence (call f ((- n 1)) (r)) (assign (r (+ r 1)))))");
        refutes(&script(&copy, &ending("loop", "(< 0 x)", "(call f (x) (x)) (assign (x (+ x 1)))")));
    }

    #[test]
    fn endless_recursion_after_a_call_that_returns() {
        refutes(&script(
            &recursive("(if (< 0 n) (sequence (call f (0) (r)) (call f ((+ n 1)) (r))))"),
            "(call f (x) (y))",
        ));
    }

    #[test]
    fn a_tag_that_only_every_other_iteration_passes() {
        let body = "(if (= x 0) (! (assign (x 1)) :tag even :not-recurring) (assign (x 0)))";
        refutes(&script("", &format!("(! (while true {body}) :tag loop)")));
    }

    #[test]
    fn a_tag_in_a_procedure_that_the_loop_calls() {
        let callee = "(define-proc p () () () (! (sequence) :tag p :not-recurring))";
        refutes(&script(callee, "(! (while true (call p () ())) :tag loop)"));
    }

    #[test]
    fn a_recurring_tag_that_starves() {
        let body = "(! (while true (if (< x 3) (! (assign (x (+ x 1))) :tag served :recurring))) :tag loop)";
        assert!(refutes(&script("", body)).contains("(incorrect-annotation served :recurring)"));
    }

    #[test]
    fn the_exit_that_is_never_reached() {
        let script = script("", "(! (while (distinct x 5) (assign (x (+ x 1)))) :tag loop)");
        assert!(
            refutes(&script.replace("(verify-call", "(annotate-tag exit :recurring) (verify-call"))
                .contains("exit :recurring")
        );
    }
}

/// Each test shows a lasso that is confirmed beside one that differs in the point at hand, where it can.
mod checker {
    use super::*;

    fn lasso(start: &str, steps: &str, claim: &str, using: &str) -> String {
        format!(
            "((select-trace (model) (init-global-vars) (entry-proc main) (steps (init-proc-vars main {start}) {steps})
              (incorrect-annotation {claim}) {using}))"
        )
    }

    /// A lasso about the loop `loop`, with its set.
    fn around(start: &str, set: &str, more: &str) -> String {
        lasso(start, "", "loop :not-recurring", &format!("(using-annotation loop :invariant {set}) {more}"))
    }

    fn validate(script: &str, witness: &str) -> Run {
        let sandbox = Sandbox::new();
        sandbox.write("task.svlib", script).write("witness.svlib", witness);
        sandbox.run(&["validate", "--timeout", PATIENCE, "task.svlib", "witness.svlib"])
    }

    #[track_caller]
    fn confirms(script: &str, witness: &str) {
        validate(script, witness).gives(0, "confirmed");
    }

    #[track_caller]
    fn rejects(script: &str, witness: &str, reason: &str) {
        let run = validate(script, witness);
        assert!(run.status == Some(1) && run.stdout.starts_with("rejected"), "{run:?}");
        assert!(run.stdout.contains(reason) || run.stderr.contains(reason), "{run:?}");
    }

    #[test]
    fn the_stem_must_be_a_run() {
        let script = script("", &format!("(assume (< 0 x)) {}", ending("loop", "true", "")));
        confirms(&script, &around("(x 1)", "true", ""));
        rejects(&script, &around("(x 0)", "true", ""), "assumption");
    }

    #[test]
    fn a_stem_that_ends_at_once_meets_the_assumed_requires() {
        let falling = recursive("(if (distinct n 0) (call f ((- n 1)) (r)))");
        let requiring = |condition| {
            format!("(declare-const k Int) {falling} (annotate-tag f :requires {condition}) (verify-call f (k))")
        };
        let witness = "((select-trace (model (define-fun k () Int (- 1))) (init-global-vars) (entry-proc f)
                          (steps (init-proc-vars f)) (incorrect-annotation f :not-recurring)
                          (using-annotation f :invariant (< n 0))))";
        confirms(&requiring("(<= (- 1) n)"), witness);
        rejects(&requiring("(<= 0 n)"), witness, "assumption");
        rejects(&requiring("(<= 0 (at n f))"), witness, "assumption");
    }

    #[test]
    fn the_stem_must_end_in_the_set() {
        let script = one_loop("(< 0 x)", "(assign (y (+ y 1)))");
        confirms(&script, &around("(x 2)", "(= x 2)", ""));
        rejects(&script, &around("(x 1)", "(= x 2)", ""), "never reaches");
        rejects(&script, &around("(x 1)", "false", ""), "never reaches");
    }

    #[test]
    fn the_stem_may_run_on_after_its_last_step() {
        confirms(&one_loop("(< 0 x)", "(assign (x (+ x 1)))"), &around("(x 1)", "(< 5000 x)", ""));
    }

    #[test]
    fn the_stem_may_not_leap() {
        let script =
            script("", "(assign (x 0)) (! (while (< 0 x) (assign (x x))) :tag loop :invariant true :not-recurring)");
        let using = "(using-annotation loop :invariant (= x 1))";
        rejects(&script, &lasso("", "(leap loop (x 1))", "loop :not-recurring", using), "leap");
    }

    #[test]
    fn without_annotations_the_set_is_true() {
        let bare = lasso("(x 1)", "", "loop :not-recurring", "");
        confirms(&one_loop("true", "(assign (x (+ x 1)))"), &bare);
        rejects(&one_loop("(< 0 x)", "(assign (x (+ x 1)))"), &bare, "the loop ends");
    }

    #[test]
    fn no_state_of_the_set_may_leave_the_loop() {
        let script = one_loop("(< 0 x)", "(if (= x 3) (return)) (assign (x (+ x 1)))");
        confirms(&script, &around("(x 9)", "(< 3 x)", ""));
        rejects(&script, &around("(x 9)", "(< 2 x)", ""), "the loop ends");
    }

    #[test]
    fn an_iteration_must_end_in_the_set() {
        let script = one_loop("(< 0 x)", "(assign (x (+ x 1)))");
        rejects(&script, &around("(x 1)", "(and (< 0 x) (< x 99))", ""), "outside the set");
    }

    #[test]
    fn only_the_variables_that_the_loop_leaves_alone_keep_their_values() {
        let set = around("(x 1) (y 1)", "(< 0 x)", "");
        confirms(&one_loop("(< 0 x)", "(assign (x (+ x y)))"), &set);
        rejects(&one_loop("(< 0 x)", "(assign (x (+ x y)) (y (- y 1)))"), &set, "outside the set");
    }

    #[test]
    fn a_failing_assumption_is_no_way_back() {
        let set = around("(x 0)", "true", "");
        confirms(&one_loop("true", "(havoc y) (assume (< x y)) (assign (x y))"), &set);
        rejects(&one_loop("true", "(assign (x (+ x 1))) (assume (< x 9))"), &set, "`assume` fails");
    }

    #[test]
    fn some_choice_must_lead_back() {
        let set = around("(x 1)", "(< 0 x)", "");
        confirms(&one_loop("(< 0 x)", "(choice (assign (x (- x 1))) (assign (x (+ x 1))))"), &set);
        rejects(&one_loop("(< 0 x)", "(choice (assign (x (- x 1))) (assign (x (- x 2))))"), &set, "outside the set");
    }

    #[test]
    fn a_choice_is_judged_for_all_its_values() {
        let script = one_loop("(< 0 x)", "(havoc y) (assign (x (- (- z y) 1)) (z (- (- z y) 1)))");
        confirms(&script, &around("(x 1) (z 1)", "(and (< 0 x) (<= 0 z))", ""));
    }

    #[test]
    fn division_by_zero_is_no_choice() {
        let script = one_loop("true", "(assume (= (div 1 0) x)) (assign (x (+ x 1)))");
        rejects(&script, &around("(x 0)", "true", ""), "`assume` fails");
    }

    #[test]
    fn the_annotations_of_the_script_count_for_nothing() {
        let wrong =
            |body| script("", &format!("(! (while (< 0 x) {body}) :tag loop :invariant (< 7 x) :not-recurring)"));
        confirms(&wrong("(assign (x (+ x 1)))"), &around("(x 1)", "(< 0 x)", ""));
        rejects(&wrong("(assign (x (- x 1)))"), &around("(x 9)", "(< 0 x)", ""), "outside the set");
    }

    #[test]
    fn a_callee_passes_the_tag_only_on_its_own_path() {
        let callee = "(define-proc p ((n Int)) () () (! (if (< 0 n) (! (sequence) :tag t :not-recurring)) :tag p))";
        let script = script(callee, "(! (while true (call p (x) ())) :tag loop)");
        confirms(&script, &lasso("(x 1)", "", "t :not-recurring", ""));
        rejects(&script, &lasso("(x 0)", "", "t :not-recurring", ""), "do not pass the tag");
    }

    fn past_inner(annotations: &str) -> String {
        around("(x 1)", "(< 0 x)", &format!("(using-annotation inner {annotations})"))
    }

    #[test]
    fn an_inner_loop_needs_an_invariant_and_a_measure_that_hold() {
        let inner = "(! (while (< y x) (assign (y (+ y 1)))) :tag inner)";
        let script = one_loop("(< 0 x)", &format!("(assign (y 0)) {inner} (assign (x (+ (- x y) 1)))"));
        confirms(&script, &past_inner(":invariant (<= y x) :decreases (- x y)"));
        rejects(&script, &past_inner(":invariant (<= y x)"), "without a measure");
        rejects(&script, &past_inner(":invariant (<= y x) :decreases y"), ":decreases y");
        rejects(&script, &past_inner(":invariant (and (<= 1 y) (<= y x)) :decreases (- x y)"), "on arrival");
        rejects(&script, &past_inner(":invariant (< y x) :decreases (- x y)"), "after an iteration");
        rejects(&script, &past_inner(":decreases (- x y)"), "outside the set");
        rejects(&script, &around("(x 1)", "(< 0 x)", ""), "no invariant and measure");
    }

    #[test]
    fn a_choice_cannot_foresee_what_an_invariant_abstracts() {
        let inner = "(! (while (< y 3) (assign (y (+ y 1)))) :tag inner)";
        let using = past_inner(":decreases (- 3 y)");
        confirms(&one_loop("true", &format!("{inner} (havoc z) (assume (= z y))")), &using);
        rejects(&one_loop("true", &format!("(havoc z) {inner} (assume (= z y))")), &using, "`assume` fails");
    }

    #[test]
    fn the_rounds_must_pass_a_tag_that_is_not_recurring() {
        let script = script("", "(! (while true (if (< x 0) (! (sequence) :tag low :not-recurring))) :tag loop)");
        let from = |start| lasso(start, "", "low :not-recurring", "(using-annotation loop :invariant true)");
        confirms(&script, &from("(x (- 1))"));
        rejects(&script, &from("(x 0)"), "do not pass the tag");
    }

    #[test]
    fn a_measure_may_show_the_way_to_the_tag() {
        let script = script(
            "",
            "(! (while true (if (< 0 x) (assign (x (- x 1))) (! (assign (x 999)) :tag low :not-recurring))) :tag loop)",
        );
        let by = |measure| {
            lasso("(x 0)", "", "low :not-recurring", &format!("(using-annotation loop :invariant true {measure})"))
        };
        confirms(&script, &by(":decreases x"));
        rejects(&script, &by(":decreases y"), "do not pass the tag");
    }

    #[test]
    fn the_rounds_must_avoid_the_whole_group_of_a_recurring_tag() {
        let body = "(if (< x 0) (! (sequence) :tag work)) (if (< 0 x) (! (sequence) :tag work))";
        let script = script("", &format!("(! (while true (sequence {body})) :tag loop)"))
            .replace("(verify-call", "(annotate-tag work :recurring) (verify-call");
        confirms(&script, &lasso("(x 0)", "", "work :recurring", ""));
        rejects(&script, &lasso("(x 1)", "", "work :recurring", ""), "passes a tag");
        rejects(&script, &lasso("(x (- 1))", "", "work :recurring", ""), "passes a tag");
    }

    #[test]
    fn the_claim_must_be_about_the_endless_loop() {
        let script = script("", &format!("{} (! (while true (sequence)) :tag later)", ending("loop", "false", "")));
        rejects(
            &script,
            &lasso("", "", "loop :not-recurring", "(using-annotation later :invariant true)"),
            "do not pass",
        );
    }

    #[test]
    fn a_recursive_call_must_be_in_the_set() {
        let script = script(&recursive("(if (distinct n 0) (call f ((- n 1)) (r)))"), "(call f (x) (y))");
        let within = |set| {
            lasso(
                "(x (- 1))",
                "(init-proc-vars f)",
                "f :not-recurring",
                &format!("(using-annotation f :invariant {set})"),
            )
        };
        confirms(&script, &within("(< n 0)"));
        rejects(&script, &within("(<= n 0)"), "returns");
        rejects(&script, &within("(= n (- 1))"), "recursive call");
    }

    #[test]
    fn a_recursion_on_the_way_needs_a_contract_and_a_measure_that_hold() {
        let copy = recursive("(assign (r 0)) (if (< 0 n) (sequence (call f ((- n 1)) (r)) (assign (r (+ r 1)))))");
        let script = script(&copy, &ending("loop", "(< 0 x)", "(call f (x) (x))"));
        let with = |contract| around("(x 1)", "(< 0 x)", &format!("(using-annotation f {contract})"));
        confirms(&script, &with(":requires (<= 0 n) :ensures (= r n) :decreases n"));
        rejects(&script, &with(":requires (<= 0 n) :ensures (< n r) :decreases n"), ":ensures");
        rejects(&script, &with(":requires (< 0 n) :ensures (= r n) :decreases n"), ":requires");
        rejects(&script, &with(":requires (<= 0 n 9) :ensures (= r n) :decreases n"), ":requires");
        rejects(&script, &with(":requires (<= 0 n) :ensures (= r n) :decreases 1"), ":decreases");
        rejects(&script, &with(":requires (<= 0 n) :ensures (= r n)"), "recursive call");
    }

    #[test]
    fn a_proof_needs_a_measure_for_each_loop_that_can_repeat_the_tag() {
        let inner = ending("inner", "(< 0 y)", "(assign (y (- y 1)))");
        let script = script("", &format!("(! (while (< 0 x) (sequence (assign (x (- x 1))) {inner})) :tag outer)"));
        confirms(&script, "((annotate-tag inner :decreases y) (annotate-tag outer :decreases x))");
        rejects(&script, "((annotate-tag inner :decreases y))", "needs a measure");
    }

    #[test]
    fn a_recursive_definition_must_terminate() {
        let witness = around("(x 1)", "true", "").replacen('(', "((define-fun-rec f ((n Int)) Int (f (+ n 1)))", 1);
        validate(&one_loop("true", ""), &witness).gives(3, "unknown").says("is not seen to terminate");
    }

    #[test]
    fn a_selected_lasso_is_judged_the_same_way() {
        let script = one_loop("(< 0 x)", "(assign (y (+ y 1)))").replace("(get-witness)", "");
        let run = |witness: &str| {
            let sandbox = Sandbox::new();
            sandbox.write("task.svlib", &script).write("witness.svlib", witness);
            sandbox.run(&["--timeout", PATIENCE, "--witness", "witness.svlib", "task.svlib"])
        };
        run(&around("(x 1)", "(< 0 x)", "")).gives(0, "incorrect").says("reaches its violation");
        run(&around("(x 1)", "(< 1 x)", "")).gives(0, "incorrect").says("is invalid");
        run(&around("(x 0)", "(< 0 x)", "")).gives(0, "correct").says("runs to the end");
    }
}
