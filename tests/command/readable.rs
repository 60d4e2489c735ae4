//! Witnesses that people read and compare.

use itertools::Itertools;

use crate::common::{PATIENCE, Sandbox};
use crate::task;

fn witness(name: &str, member: &str, seed: &str) -> String {
    let file = format!("{}/benchmarks/{name}.svlib", env!("CARGO_MANIFEST_DIR"));
    let run =
        Sandbox::new().run(&["--produce-witnesses", "--timeout", PATIENCE, "--solver", member, "--seed", seed, &file]);
    assert!(run.stdout.contains(":producer"), "{run:?}");
    run.stdout
}

#[test]
fn no_clause_of_an_invariant_follows_from_the_rest() {
    let witness = witness("loops/ring-buffer", "guess-and-prove", "0");
    let invariant = witness.split_once(":invariant (and\n").unwrap().1.trim_end().strip_suffix("))\n)").unwrap();
    let conjuncts = invariant.lines().map(str::trim).collect_vec();
    let clauses = conjuncts.iter().filter(|each| each.starts_with("(or ") || each.starts_with("(=> ")).collect_vec();
    let mut queries = ["size", "head", "tail", "used"].map(|name| format!("(declare-const {name} Int)")).concat();
    for clause in &clauses {
        let rest = conjuncts.iter().filter(|other| other != clause).join(" ");
        queries += &format!("(push) (assert (and {rest} (not {clause}))) (check-sat) (pop)");
    }
    let sandbox = Sandbox::new();
    let file = sandbox.write("queries.smt2", &queries).path("queries.smt2");
    let output =
        std::process::Command::new(crate::common::z3()).arg(format!("-T:{PATIENCE}")).arg(file).output().unwrap();
    assert!(!clauses.is_empty(), "{witness}");
    assert_eq!(String::from_utf8_lossy(&output.stdout), "sat\n".repeat(clauses.len()), "{witness}");
}

#[test]
fn one_member_with_one_seed_writes_one_witness() {
    for (name, member) in [
        ("loops/ring-buffer", "guess-and-prove"),
        ("loops/ring-buffer-full", "fuzzing"),
        ("loops/transfer", "z3-global"),
    ] {
        assert_eq!(witness(name, member, "7"), witness(name, member, "7"), "{member} on {name}");
    }
}

#[test]
fn with_a_seed_a_long_trace_is_shortened_to_the_same_one() {
    let sandbox = task(
        "(define-proc main () () ((x Int) (y Int) (z Int)) (! (sequence (assign (x 0) (y 0) (z 0))
           (! (while true (choice (assign (x (+ x 1))) (assign (y (+ y 1))) (assign (z (+ z 1)) (x (- x 1)))))
              :tag loop :check-true (or (< x 9) (< y 9) (< z 9)))) :tag body))
         (verify-call main ()) (get-witness)",
    );
    let arguments = ["--produce-witnesses", "--timeout", PATIENCE, "--solver", "fuzzing", "--seed", "3", "task.svlib"];
    let witness = sandbox.run(&arguments).stdout;
    assert!(witness.matches("(choice").count() >= 36, "{witness}");
    assert_eq!(sandbox.run(&arguments).stdout, witness);
}

#[test]
fn another_seed_makes_other_random_choices() {
    let sandbox = task(
        "(define-proc main () () ((x Int) (y Int) (z Int)) (! (sequence (havoc x y z)
           (! (sequence) :tag end :check-true (or (= x y) (= y z) (= x z)))) :tag body))
         (verify-call main ()) (get-witness)",
    );
    let run = |seed| {
        sandbox.run(&[
            "--produce-witnesses",
            "--timeout",
            PATIENCE,
            "--solver",
            "fuzzing",
            "--seed",
            seed,
            "task.svlib",
        ])
    };
    assert!(!["0", "1", "2"].map(|seed| run(seed).stdout).iter().all_equal());
}
