//! Members that see a task transformed, and the way back from what they find.

use crate::common::{PATIENCE, Run};
use crate::{SAFE, UNSAFE, task};

const Z3: &str = "command = 'z3'\ndialect = 'z3'\ntheories = ['ints', 'arrays']\narguments = [
  '-in', 'fp.engine=spacer', 'proof=true', 'dump_models=true', 'fp.xform.slice=false', 'fp.xform.inline_linear=false',
  'fp.xform.inline_eager=false', 'fp.xform.subsumption_checker=false']";

/// It is linear only once `step` and `size` are known. One is a global that a callee reads, and one a local.
const SETTINGS: &str = "(declare-var step Int)
(define-proc advance ((i Int)) ((total Int)) () (! (assign (total (* step i))) :tag advance))
(define-proc main () () ((size Int) (i Int) (total Int))
  (! (sequence
       (assign (step 3))
       (assign (size (+ step 2)) (i 0) (total 0))
       (! (while (< i (* size size))
            (sequence (if (< i 7) (assign (i (+ i 1))) (assign (i (+ i 2)))) (call advance (i) (total))))
          :tag loop)
       (! (sequence) :tag done :check-true (<= total 78)))
     :tag body))
(verify-call main ())";

/// Runs one member alone. If that gives a verdict, its witness must be valid for the script as it was.
fn verify(script: &str, member: &str, transform: &str) -> (Run, String) {
    let sandbox = task(&format!("{}\n(get-witness)", script.replace("(get-witness)", "")));
    sandbox.write("s.toml", &format!("format = 2\n[[member]]\nname = 'm'\ntransform = [{transform}]\n{member}"));
    let witness = ["--produce-witnesses", "--witness-output-channel", "w"];
    let run =
        sandbox.run(&[&["--config", "s.toml", "--timeout", PATIENCE, "--stats", "task.svlib"], &witness[..]].concat());
    if run.stdout.starts_with("unknown") {
        return (run, String::new());
    }
    sandbox.run(&["validate", "--timeout", PATIENCE, "task.svlib", "w"]).gives(0, "confirmed");
    (run, sandbox.read("w"))
}

#[test]
fn propagated_constants_let_a_linear_engine_decide_and_come_back_in_the_proof() {
    verify(SETTINGS, Z3, "").0.says("skipped: does not take nonlinear");
    let (run, proof) = verify(SETTINGS, Z3, "'propagate-constants'");
    run.gives(0, "correct");
    assert!(proof.contains("(= step 3)") && proof.contains("(= size 5)"), "{proof}");
    verify(&SETTINGS.replace("78", "74"), Z3, "'propagate-constants'").0.gives(0, "incorrect");
}

#[test]
fn a_variable_that_is_read_first_or_written_again_is_no_constant() {
    for body in [
        "(assign (y x)) (assign (x 1)) (if true (assign (y (* y x))))",
        "(assign (x 1)) (choice (sequence) (assign (x 2))) (assign (y x))",
        "(choice (assign (x 1)) (sequence)) (assign (y x))",
        "(goto on) (assign (x 1)) (label on) (assign (y x))",
    ] {
        let script = format!(
            "(define-proc main () () ((x Int) (y Int))
               (! (sequence {body} (! (sequence) :tag done :check-true (= y 1))) :tag body))
             (verify-call main ())"
        );
        verify(&script, "technique = 'unrolling'", "'propagate-constants'").0.gives(0, "incorrect");
    }
}

#[test]
fn models_and_derivations_come_back_through_a_composition() {
    let all = "'propagate-constants', 'split-paths', 'assume-axioms', 'prune', 'functions-as-arrays', 'split-paths'";
    let function = "(declare-fun f (Int) Int) (assert (< 0 (f 0)))
        (define-proc main () () ((i Int))
          (! (sequence (assign (i 0))
                       (! (while (< i 2) (assign (i (ite (< (f i) 5) (+ i 1) (+ i 2))))) :tag loop)
                       (! (sequence) :tag done :check-true (= i 2)))
             :tag body))
        (verify-call main ())";
    let calls = include_str!("../programs/flow/bug-in-double-recursion.svlib");
    for script in [UNSAFE, function, calls] {
        verify(script, Z3, all).0.gives(0, "incorrect");
        verify(script, "technique = 'unrolling'", all).0.gives(0, "incorrect");
    }
    for script in [SAFE, SETTINGS, &function.replace("(= i 2)", "(<= 2 i 3)")] {
        verify(script, Z3, all).0.gives(0, "correct");
        verify(script, "technique = 'guess-and-prove'", all).0.gives(0, "correct");
    }
}

#[test]
fn liveness_searches_run_behind_a_transformation_too() {
    let script = "(define-proc main () () ((x Int) (factor Int))
        (! (sequence (assign (factor 2))
                     (! (while (< 0 x 1000) (assign (x (* factor x)))) :tag loop :not-recurring))
           :tag body))
        (verify-call main ())";
    let (run, proof) = verify(script, "technique = 'measures'", "'propagate-constants'");
    run.gives(0, "correct");
    assert!(proof.contains("(= factor 2)"), "{proof}");
    let stuck = script.replace("(factor 2)", "(factor 1)");
    verify(&stuck, "technique = 'lassos'", "'propagate-constants'").0.gives(0, "incorrect");
}

#[test]
fn translate_writes_any_of_them() {
    let translate = |more: &[&str]| task(SETTINGS).run(&[&["translate", "task.svlib"], more].concat());
    let plain = translate(&[]).stdout;
    let linear = translate(&["--transform", "propagate-constants"]).stdout;
    let split = translate(&["--transform", "propagate-constants,split-paths"]).stdout;
    assert!(plain.contains("step") && !linear.contains("step"), "{linear}");
    assert!(linear.contains("(ite ") && !split.contains("(ite "), "{split}");
    assert!(split.matches("(assert ").count() > linear.matches("(assert ").count(), "{split}");
    translate(&["--transform", "split-path"]).gives(2, "").says("did you mean `split-paths`?");
}
