//! The explorer on scripts whose answers follow from the standard.

use super::{Case, Judgement};
use crate::dice::Dice;
use crate::sexp::{read, read_all};

fn case(declarations: &str, body: &str) -> Case {
    let main = format!("(define-proc main () () ((x Int) (b Bool)) (sequence (assign (x 0) (b true)) {body}))");
    Case { script: read_all(&format!("{declarations} {main} (verify-call main ())")), assume_entry: true }
}

#[test]
fn the_explorer_reads_annotations_as_the_manual_does() {
    let bump = "(declare-var g Bool)
        (define-proc flip () () () (! (assign (g (not g))) :tag flip :ensures (distinct g (at g flip))))";
    let down = "(define-procs-rec ((down ((n Int)) () ()))
        ((! (if (< 0 n) (call down ((- n 1)) ())) :tag down :decreases n :not-recurring)))";
    let stuck = down.replace("(- n 1)", "n");
    let count = "(while (< x 2) (assign (x (+ x 1))))";
    let jump = "(if (< x 2) (sequence (assign (x (+ x 1))) (goto l)))";
    let two = "(! (sequence) :check-true (and b (= x 2)))";
    let cases = [
        ("", format!("{count} {two}"), None),
        ("", format!("(! {count} :invariant (<= x 2)) {two}"), None),
        ("", format!("(! {count} :invariant (<= 0 x)) {two}"), Some(":check-true")),
        ("", format!("(! {count} :invariant (< x 2))"), Some(":invariant")),
        ("", format!("(! (label l) :invariant (<= x 2) :decreases (- 1 x)) {jump} {two}"), None),
        ("", format!("(! (label l) :invariant true) {jump} {two}"), Some(":check-true")),
        ("", format!("(! (label l) :decreases (- x)) {jump}"), Some(":decreases")),
        ("", format!("(! {count} :requires (<= x 2) :ensures (= x 2)) {two}"), None),
        ("", format!("(! {count} :ensures (= x 2))"), Some(":ensures")),
        ("", "(! (sequence (assign (x 1)) (return)) :ensures false)".into(), None),
        (bump, "(assign (g b)) (call flip () ()) (call flip () ()) (! (sequence) :check-true g)".into(), None),
        (down, "(call down (2) ())".into(), None),
        (&stuck, "(call down (2) ())".into(), Some(":decreases")),
        (&stuck.replace(":decreases n", ""), "(call down (2) ())".into(), Some(":not-recurring")),
        (down, "(while b (call down (1) ()))".into(), Some(":not-recurring")),
        ("", "(while b (! (havoc b) :tag t :recurring))".into(), None),
        ("", "(while b (choice (sequence) (! (havoc b) :tag t :recurring)))".into(), Some(":recurring")),
    ];
    for (declarations, body, expected) in cases {
        let found = case(declarations, &body).violation().unwrap();
        assert_eq!(found.as_ref().map(|claim| claim.keyword.as_str()), expected, "{body}");
    }
}

#[test]
fn the_explorer_follows_a_trace() {
    let case = case("", "(havoc x) (choice (assume (< x 7)) (return)) (! (sequence) :tag t :check-true (< x 5))");
    let leads = |steps: &str| {
        let trace = format!("(select-trace (steps {steps}) (incorrect-annotation t :check-true (< x 5)))");
        case.judge_trace(&read(&trace)).unwrap() == Judgement::Right
    };
    assert!(leads("(havoc (x 6)) (choice 0)"));
    assert!(!leads("(havoc (x 4)) (choice 0)"));
    assert!(!leads("(havoc (x 7)) (choice 0)"));
    assert!(!leads("(havoc (x 6)) (choice 1)"));
}

/// The keyword of an annotation that fails.
fn failure(declarations: &str, body: &str) -> Option<String> {
    case(declarations, body).violation().unwrap().map(|claim| claim.keyword)
}

#[test]
fn a_check_beside_a_contract_sees_the_real_state() {
    assert_eq!(failure("", "(! (assign (x 2)) :check-true (= x 0) :ensures (= x 2))"), None);
}

#[test]
fn irreducible_flow_changes_nothing_for_other_loops() {
    let body = "(while (< x 2) (sequence
          (assign (x (+ x 1)) (b true))
          (! (label inner) :invariant true)
          (if b (sequence (assign (b false)) (goto inner)))))
        (! (sequence) :check-true (= x 2))
        (if b (goto second)) (label first) (assign (b (not b))) (label second) (if b (goto first))";
    assert_eq!(failure("", body), None);
}

#[test]
fn a_measure_counts_at_any_label_until_its_loop_is_left() {
    let rotated = |measure: &str| {
        format!(
            "(assign (x 0)) (goto test) (! (label top) :decreases {measure}) (assign (x (+ x 1)))
             (label test) (if (< x 2) (goto top))"
        )
    };
    assert_eq!(failure("", &rotated("x")).unwrap(), ":decreases");
    assert_eq!(failure("", &format!("(while b (sequence (havoc b) {}))", rotated("(- 2 x)"))), None);
}

#[test]
fn a_measure_is_compared_across_procedures_without_one() {
    let group = |step: &str| {
        format!(
            "(define-procs-rec ((f ((n Int)) () ()) (g ((m Int)) () ()))
               ((! (if (< 0 n 3) (call g (({step} n 1)) ())) :decreases n) (call f (m) ())))"
        )
    };
    assert_eq!(failure(&group("-"), "(call f (1) ())"), None);
    assert_eq!(failure(&group("+"), "(call f (1) ())").unwrap(), ":decreases");
}

#[test]
fn an_axiom_bounds_a_declared_sort() {
    let sort = "(declare-sort U 0) (declare-const e U) (declare-var u U)";
    let check = "(! (sequence) :check-true (= u e))";
    assert_eq!(failure(sort, check).unwrap(), ":check-true");
    assert_eq!(failure(&format!("{sort} (assert (forall ((v U)) (= v e)))"), check), None);
}

#[test]
fn an_exact_proof_may_cut_a_cycle_at_either_label() {
    let script = "(define-proc main () () ((x Int)) (! (sequence (assign (x 0))
          (! (label a) :tag a) (! (label b) :tag b) (if (< x 2) (sequence (assign (x (+ x 1))) (goto a)))
          (! (sequence) :tag done :check-true (= x 2))) :tag main))
        (verify-call main ())";
    let case = Case { script: read_all(script), assume_entry: true };
    let proofs: Vec<_> = (0..20).map(|seed| case.exact_proof("set", &mut Dice::new(seed)).unwrap()).collect();
    assert!(proofs.iter().all(|proof| case.judge_proof(proof) == Ok(Judgement::Right)));
    assert!(proofs.iter().any(|proof| !proof.mentions("a")) && proofs.iter().any(|proof| !proof.mentions("b")));
    let too_weak = case.judge_proof(&read("((annotate-tag b :invariant true))"));
    assert!(matches!(too_weak, Ok(Judgement::Wrong(_))));
}
