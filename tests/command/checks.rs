//! `--all-checks`.

use itertools::Itertools;
use serde_json::{Value, json};

use crate::common::{PATIENCE, Run};
use crate::{SAFE, UNSAFE, task};

/// Each line's status and tag, and `(leaps)` if its run has any.
fn statuses(run: &Run) -> String {
    let status = |line: &str| {
        let words = line.split_whitespace().collect_vec();
        let remark = if line.ends_with("with leaps)") { " (leaps)" } else { "" };
        words.get(2)?.starts_with("task.svlib:").then(|| format!("{} {}{remark}", words[1], words[0]))
    };
    run.stderr.lines().filter_map(status).join(", ")
}

#[track_caller]
fn judged(script: &str, verdict: &str) -> String {
    statuses(task(script).run(&["--all-checks", "--timeout", PATIENCE, "task.svlib"]).gives(0, verdict))
}

fn annotated(script: &str, annotations: &str) -> String {
    script.replace("(verify-call", &format!("{annotations}\n(verify-call"))
}

const BRANCHES: &str = "(define-proc unused () () () (! (sequence) :tag unused :check-true (= 1 2)))
(define-proc main ((n Int)) () ()
  (! (sequence
       (! (sequence) :tag first :check-true (< 0 n))
       (! (sequence) :tag again :check-true (<= 0 n))
       (if (< n 0) (if (< 0 n) (! (sequence) :tag dead :check-true (= n 7))))
       (if (< n 0) (! (sequence) :tag fine :check-true (< n 1))))
     :tag body))
(declare-const input Int)
(verify-call main (input))
";

#[test]
fn each_annotation_gets_a_line_and_a_record() {
    let sandbox = task(BRANCHES);
    let run = sandbox.run(&["--all-checks", "--timeout", PATIENCE, "--stats-file", "stats", "task.svlib"]);
    // A check that fails neither stops a run, nor is it assumed behind it.
    assert_eq!(
        run.gives(0, "incorrect").stderr,
        "\
unreachable  unused  task.svlib:1  :check-true (= 1 2)
fails        first   task.svlib:4  :check-true (< 0 n)
fails        again   task.svlib:5  :check-true (<= 0 n)
unreachable  dead    task.svlib:6  :check-true (= n 7)
holds        fine    task.svlib:7  :check-true (< n 1)
"
    );
    let record: Value = serde_json::from_str(&sandbox.read("stats")).unwrap();
    let words = record["checks"].as_array().unwrap().iter().map(|check| check["status"].as_str().unwrap());
    assert_eq!(words.collect_vec(), ["unreachable", "fails", "fails", "unreachable", "holds"]);
    let first = json!({"status": "fails", "tag": "first", "file": "task.svlib", "line": 4,
        "annotation": ":check-true (< 0 n)", "leaps": false, "assumed": false});
    assert_eq!(record["checks"][1], first);
}

#[test]
fn standard_output_stays_as_it_is() {
    let sandbox = task(&format!("{UNSAFE}(get-witness)(annotate-tag done :check-true (< x 20))(verify-call main ())"));
    let arguments = ["--produce-witnesses", "--solver", "guess-and-prove", "--timeout", PATIENCE, "task.svlib"];
    let (plain, all) = (sandbox.run(&arguments), sandbox.run(&[&arguments[..], &["--all-checks"]].concat()));
    assert_eq!((statuses(&plain).as_str(), statuses(&all).as_str()), ("", "done fails, done fails, done holds"));
    assert_eq!(plain.stdout, all.stdout);
}

#[test]
fn nothing_holds_by_an_invariant_that_fails() {
    let script = annotated(SAFE, "(annotate-tag loop :invariant (<= i 5))(annotate-tag done :check-true (<= i 5))");
    assert_eq!(judged(&script, "incorrect"), "done holds, loop fails, done fails");
}

#[test]
fn nothing_fails_because_part_of_an_invariant_is_left_out() {
    let script = annotated(SAFE, "(annotate-tag loop :invariant (<= i 5) :invariant (<= 0 i))");
    assert_eq!(judged(&script, "incorrect"), "done holds, loop fails, loop holds");
}

#[test]
fn a_check_behind_a_weak_invariant_fails_with_leaps() {
    let script = annotated(SAFE, "(annotate-tag loop :invariant (<= 0 i))");
    assert_eq!(judged(&script, "incorrect"), "done fails (leaps), loop holds");
}

#[test]
fn a_real_bug_is_told_from_a_weak_invariant_beside_it() {
    let more = "(annotate-tag loop :invariant (<= 0 i))(annotate-tag done :check-true (< i 200))";
    let script = annotated(&SAFE.replace("(< i 10)", "(< i 200)").replace("(= i 10)", "(= i 200)"), more);
    assert_eq!(judged(&script, "incorrect"), "done fails (leaps), loop holds, done fails");
}

#[test]
fn a_contract_that_fails_in_part_neither_proves_nor_refutes_its_caller() {
    let script = "(define-proc next ((x Int)) ((y Int)) ()
        (! (assign (y (+ x 1))) :tag next :requires (<= 0 x) :ensures (= y 1) :ensures (< x y)))
      (define-proc main ((n Int)) () ((m Int))
        (! (sequence (call next (n) (m))
             (! (sequence) :tag true :check-true (<= m (+ n 1)))
             (! (sequence) :tag false :check-true (= m 1)))
           :tag body :requires (<= 0 n)))
      (declare-const input Int)
      (verify-call main (input))";
    assert_eq!(judged(script, "incorrect"), "next holds, next fails, next holds, true holds, false fails, body holds");
}

#[test]
fn liveness_and_measures_are_judged_one_by_one() {
    let script = "(define-proc main () () ((i Int))
        (! (sequence
             (! (while (< 0 i) (assign (i (- i 1)))) :tag down :not-recurring :decreases (- i))
             (! (while true (sequence)) :tag idle :not-recurring)
             (! (sequence) :tag end :recurring))
           :tag body))
      (verify-call main ())";
    assert_eq!(judged(script, "incorrect"), "down holds, down fails, idle fails, end fails");
}

#[test]
fn a_measure_does_not_hold_without_the_one_that_it_is_compared_with() {
    let script = "(define-procs-rec ((ping ((n Int)) () ()) (pong ((n Int)) () ()))
        ((! (if (< 0 n) (call pong (n) ())) :tag ping :decreases n)
         (! (call ping ((- n 1)) ()) :tag pong :decreases n)))
      (verify-call ping (3))";
    assert_eq!(judged(script, "incorrect"), "ping unknown, pong fails");
}

#[test]
fn an_attribute_on_a_shared_tag_has_one_line() {
    let script = BRANCHES.replace(":tag dead", ":tag both").replace(":tag fine", ":tag both");
    let script = annotated(&script, "(annotate-tag both :check-true (< n 0) :check-true (< 0 n))");
    assert!(judged(&script, "incorrect").ends_with("both unreachable, both holds, both holds, both fails"));
}

#[test]
fn a_selected_trace_shows_only_what_it_violates() {
    let trace = "(select-trace (model) (init-global-vars) (entry-proc main)
        (steps (init-proc-vars main) (havoc (x 1)) (choice 0)) (incorrect-annotation done :check-true (distinct x 14)))";
    assert_eq!(judged(&annotated(UNSAFE, trace), "correct"), "done unknown");
}

#[test]
fn what_is_open_at_the_time_limit_is_unknown() {
    let script = "(define-proc main ((x Int) (y Int) (z Int)) () ()
        (! (sequence) :tag cubes :check-true (distinct (+ (* x x x) (* y y y) (* z z z)) 114)))
      (declare-const a Int) (declare-const b Int) (declare-const c Int)
      (verify-call main (a b c))";
    let run = crate::eventually("the limit", || task(script).run(&["--all-checks", "--timeout", "0.3", "task.svlib"]));
    assert_eq!(statuses(run.gives(0, "unknown")), "cubes unknown");
}

#[test]
fn an_annotation_that_no_member_decides_leaves_the_others_to_be_judged() {
    let script = annotated(SAFE, "(annotate-tag loop :invariant (<= 0 i))");
    // This member proves what the script's invariants imply, and finds no violation.
    let run = task(&script).run(&["--all-checks", "--solver", "annotations", "--timeout", PATIENCE, "task.svlib"]);
    assert_eq!(statuses(run.gives(0, "unknown")), "done unknown, loop holds");
}

#[test]
fn the_measure_of_a_recursive_while_is_judged_only_with_those_of_its_group() {
    let script = "(define-procs-rec ((f ((n Int)) () ()) (g ((n Int)) () ()))
      ((! (if (< 0 n) (call g ((- n 1)) ())) :tag f :decreases n)
       (! (while (< 0 n) (sequence (call f ((- n 1)) ()) (break))) :tag g :decreases-rec ((- n 100)))))
    (verify-call f (4))";
    assert_eq!(judged(script, "incorrect"), "f fails, g unknown");
}
