//! What large programs need beyond single techniques: the ways back, short traces, reuse, and the handling of engines.

use crate::common::PATIENCE;
use crate::race::{PROVES_SAFE, arena, race, stand_in};
use crate::{SAFE, task};

const BUG_BEHIND_CALLS: &str = include_str!("scripts/bug-behind-calls.svlib");
const WITNESS: [&str; 3] = ["--produce-witnesses", "--witness-output-channel", "w"];

/// The witness of some members, which must be valid.
fn witness(script: &str, members: &[&str], answer: &str) -> String {
    let sandbox = task(script);
    let solvers = members.iter().flat_map(|&member| ["--solver", member]);
    let arguments: Vec<&str> = solvers.chain(WITNESS).chain(["--timeout", PATIENCE, "task.svlib"]).collect();
    sandbox.run(&arguments).gives(0, answer);
    sandbox.run(&["validate", "--timeout", PATIENCE, "task.svlib", "w"]).gives(0, "confirmed");
    sandbox.read("w")
}

#[test]
fn a_trace_comes_back_through_slicing_and_inlining() {
    for member in ["z3-inlined", "inlined-induction", "explicit-values", "fuzzing"] {
        let trace = witness(BUG_BEHIND_CALLS, &[member], "incorrect");
        assert!(trace.contains("(init-proc-vars read (bias ") && trace.contains("(init-proc-vars chatter)"), "{trace}");
    }
}

#[test]
fn the_witnesses_of_z3_are_repaired_after_its_own_inlining() {
    witness(BUG_BEHIND_CALLS, &["z3-restarts"], "incorrect");
    witness(&BUG_BEHIND_CALLS.replace("(distinct level 8)", "(<= 0 level)"), &["z3-restarts"], "correct");
}

#[test]
fn simplification_leaves_only_the_arguments_that_matter() {
    let script = "(define-proc main () () ((i Int) (copy Int) (debug Int) (log Int))
      (! (sequence
           (assign (i 0) (copy 0) (debug 0))
           (! (while (< i 100)
                (sequence
                  (if (= debug 1) (assign (i 1000) (debug 2)))
                  (if (< log 5) (assign (log (+ log 1))))
                  (assign (i (+ i 1)) (copy (+ copy 1)))))
              :tag loop)
           (! (sequence) :tag done :check-true (= copy 100)))
         :tag main))
    (verify-call main ())";
    let sandbox = task(script);
    let clauses = |transform| sandbox.run(&["translate", "--transform", transform, "task.svlib"]).stdout;
    assert!(clauses("prune").contains("over (i copy debug log)"), "{}", clauses("prune"));
    assert!(clauses("merge-arguments").contains("over (i log)") && !clauses("merge-arguments").contains("1000"));
    assert!(clauses("merge-arguments,slice").contains("over (i)"), "{}", clauses("merge-arguments,slice"));

    sandbox.write(
        "s.toml",
        "format = 2\n[[member]]\nname = 'm'\ntechnique = 'guess-and-prove'\ntransform = ['merge-arguments', 'slice']",
    );
    sandbox.run(&["--config", "s.toml", "--timeout", PATIENCE, "task.svlib"]).gives(0, "correct");
}

#[test]
fn a_random_run_is_shortened_to_the_fewest_moves() {
    let trace = witness(include_str!("../../benchmarks/loops/jugs.svlib"), &["simulation"], "incorrect");
    assert_eq!(trace.matches("(choice").count(), 6, "{trace}");
}

#[test]
fn idle_iterations_are_dropped_where_the_states_are_too_many_to_search() {
    let script = "(define-proc main () () ((x Int) (ticks Int))
      (! (sequence
           (assign (x 0) (ticks 0))
           (! (while true (choice (assign (x (+ x 1))) (assign (ticks (* 2 ticks))) (assign (ticks (+ ticks 1)))
                                  (assign (ticks (- ticks 7)))))
              :tag loop :check-true (< x 10)))
         :tag main))
    (verify-call main ())";
    let trace = witness(script, &["simulation"], "incorrect");
    assert!(trace.matches("(choice 0)").count() == 10 && trace.matches("(choice").count() < 20, "{trace}");
}

#[test]
fn a_later_call_takes_what_still_holds_of_an_earlier_proof() {
    let script = "(define-proc main ((n Int)) () ((i Int) (sum Int))
      (! (sequence
           (assign (i 0) (sum 0))
           (! (while (< i n) (assign (i (+ i 1)) (sum (+ sum 2)))) :tag loop)
           (! (sequence) :tag done :check-true (= sum (* 2 i))))
         :tag main))
    (verify-call main (5))
    (verify-call main (3))
    (verify-call main (9))";
    // Only the first call has a proof from elsewhere, and its bound does not hold for the last.
    let sandbox = task(script);
    sandbox.write("s.toml", "format = 2\n[[member]]\nname = 'reuse'\ntechnique = 'reuse'\n[[member]]\nname = 'late'\ntechnique = 'guess-and-prove'\nstart = 1000");
    let run = sandbox.run(&["--config", "s.toml", "--jobs", "1", "--stats", "task.svlib"]);
    let winners: Vec<&str> = run.stderr.lines().filter_map(|line| line.strip_prefix("winner: ")).collect();
    assert_eq!(winners, ["late", "reuse", "reuse"], "{run:?}");
}

#[test]
fn a_proof_by_cases_fails_in_the_one_case_that_is_wrong() {
    const STATES: usize = 60;
    let transition = |state: usize| {
        let step = |input| {
            format!(
                "(if (and (= s {state}) (= in {input})) (sequence (assign (s {}) (t (+ t {input}))) (continue)))",
                (7 * state + input) % STATES
            )
        };
        (1..6).map(step).collect::<String>()
    };
    let script = |last: usize| {
        format!(
            "(define-proc main () () ((s Int) (t Int) (in Int))
               (! (sequence (assign (s 0) (t 0))
                    (! (while true (sequence (havoc in) {} (if (= s 41) (assign (s {last}))))) :tag loop)) :tag main))
             (verify-call main ())",
            (0..STATES).map(transition).collect::<String>()
        )
    };
    for (last, status, answer) in [(3, 0, "confirmed"), (STATES, 1, "rejected")] {
        let sandbox = task(&script(last));
        sandbox.write("w", &format!("((annotate-tag loop :invariant (and (<= 0 s) (<= s {}) (<= 0 t))))", STATES - 1));
        let run = sandbox.run(&["validate", "--timeout", PATIENCE, "task.svlib", "w"]);
        assert!(run.gives(status, answer).stderr.contains("s = 60") == (last == STATES), "{run:?}");
    }
}

#[test]
fn a_solver_with_a_seed_starts_again_with_the_next() {
    let solver = stand_in("seeded", "z3", &format!("test {{seed}} = 1 || sleep 1000; {PROVES_SAFE}"));
    race(&arena(SAFE, &[&solver]), &[]).gives(0, "correct").says("time until a restart").says("round 1");
}

#[test]
fn a_derivation_is_asked_for_only_after_unsat() {
    for (first, runs) in [("echo unsat", "[]\n[--proof]\n"), (PROVES_SAFE, "[]\n")] {
        let solver = stand_in("frugal", "z3", &format!("echo \"[$2]\" >> runs; {first}"));
        let sandbox = task(SAFE);
        sandbox.write("solvers.toml", &format!("format = 2\n{solver}derivation-arguments = ['--proof']"));
        race(&sandbox, &[]);
        assert_eq!(sandbox.read("runs"), runs);
    }
}

#[test]
fn a_large_task_has_its_own_schedule() {
    let member = |name: &str, keys: &str| format!("{}{keys}\n", stand_in(name, "z3", PROVES_SAFE));
    let members = [member("small", "large-start = 1000"), member("large", "start = 1000\nlarge-start = 0")].concat();
    let padded = SAFE.replace("(assign (i 0))", &"(assign (i 0))".repeat(200));
    for (script, winner) in [(SAFE, "winner: small"), (&padded, "winner: large")] {
        let sandbox = task(script);
        sandbox.write("solvers.toml", &format!("format = 2\n{members}"));
        race(&sandbox, &[]).gives(0, "correct").says(winner);
    }
}
