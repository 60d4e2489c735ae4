//! Large preludes of axioms, many unrelated variables, and bugs that no witness can express.

use crate::common::{PATIENCE, Sandbox};

fn verify(script: &str, flags: &[&str]) -> crate::common::Run {
    let sandbox = Sandbox::new();
    sandbox.write("task.svlib", script);
    sandbox.run(&[&["--timeout", PATIENCE, "task.svlib"], flags].concat())
}

/// Five hundred axioms of five kinds. Each pair of `pack` and `unpack` has only infinite models.
fn prelude() -> String {
    let group = |n: usize| {
        format!(
            "(declare-sort S{n} 0) (declare-fun pack{n} (Int) S{n}) (declare-fun unpack{n} (S{n}) Int)
             (declare-fun up{n} (Int) Int) (declare-fun join{n} (Int Int) Int) (declare-fun size{n} (S{n}) Int)
             (assert (forall ((x Int)) (! (= (unpack{n} (pack{n} x)) x) :pattern ((pack{n} x)))))
             (assert (forall ((x Int)) (< x (up{n} x))))
             (assert (forall ((x Int) (y Int)) (=> (<= x y) (<= (up{n} x) (up{n} y)))))
             (assert (forall ((x Int) (y Int)) (= (join{n} x y) (+ x y {n}))))
             (assert (forall ((s S{n})) (<= {n} (size{n} s))))\n"
        )
    };
    (0..100).map(group).collect()
}

#[test]
fn an_unused_prelude_changes_no_verdict() {
    for (start, verdict) in [(0, "correct"), (1, "incorrect")] {
        let program = format!(
            "(define-proc main () () ((i Int) (n Int) (s Int))
               (! (sequence
                    (assign (i 0) (s {start}))
                    (! (while (< i n) (assign (i (+ i 1)) (s (+ s 3)))) :tag loop)
                    (! (sequence) :tag done :check-true (= s (* 3 i))))
                  :tag body))
             (verify-call main ())"
        );
        verify(&(prelude() + &program), &[]).gives(0, verdict);
    }
}

#[test]
fn fifty_unrelated_variables_do_not_hide_a_polynomial() {
    let each = |text: fn(usize) -> String| (0..50).map(text).collect::<String>();
    let script = format!(
        "(define-proc main () () ({} (i Int) (odd Int) (square Int) (pyramid Int) (n Int))
           (! (sequence
                (assume (<= 0 n))
                (assign (i 0) (odd 1) (square 0) (pyramid 0))
                (! (while (< i n) (assign (pyramid (+ pyramid square)) (square (+ square odd)) (odd (+ odd 2)) (i (+ i 1))))
                   :tag loop)
                {}
                (! (sequence) :tag done :check-true (= (* 6 pyramid) (* n (- n 1) (- (* 2 n) 1)))))
              :tag body))
         (verify-call main ())",
        each(|n| format!("(other{n} Int)")),
        each(|n| format!("(assume (< {n} other{n}))")),
    );
    for member in ["polynomials", "identities"] {
        verify(&script, &["--solver", member, "--solver", "guess-and-prove"]).gives(0, "correct");
    }
}

#[test]
fn an_irrational_input_is_named_as_the_reason() {
    let script = "(define-proc main () () ((x Real))
          (! (sequence
               (! (sequence) :tag harmless :check-true (<= 0.0 (* x x)))
               (! (sequence) :tag root :check-true (distinct (* x x) 3.0)))
             :tag body))
        (verify-call main ())";
    let run = verify(script, &["--solver", "unrolling"]);
    run.gives(0, "unknown").says("was found, but no witness can express it: it needs an irrational number");
}
