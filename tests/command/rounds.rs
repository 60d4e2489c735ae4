//! Effort grows by rounds, for as long as that can help.

use itertools::Itertools;

use crate::common::PATIENCE;
use crate::{SAFE, eventually, task};

/// The line of `--stats` about a member.
fn standing<'a>(statistics: &'a str, member: &str) -> &'a str {
    statistics.lines().find(|line| line.starts_with(&format!("member {member} "))).unwrap()
}

/// Its proof needs `y = 2 * x`, which no test of the program hints at, and those two come after all the others.
fn counters_behind(others: usize) -> String {
    let each = |text: fn(usize) -> String| (0..others).map(text).join(" ");
    let declarations = each(|i| format!("(v{i} Int)"));
    let zeros = each(|i| format!("(v{i} 0)"));
    let sum = each(|i| format!("v{i}"));
    format!(
        "(define-proc main () () ({declarations} (x Int) (y Int) (go Bool))
           (! (sequence
                (assign {zeros} (x 0) (y 0))
                (! (while go (sequence (assign (x (+ x 1)) (y (+ y 2))) (havoc go))) :tag loop)
                (! (sequence) :tag done :check-true (or (distinct x 1000) (< (+ {sum} y) 2500))))
              :tag body))
         (verify-call main ())"
    )
}

#[test]
fn a_later_round_proves_what_the_first_had_to_leave_out() {
    let prove = |script: &str| {
        let run = task(script).run(&["--solver", "guess-and-prove", "--timeout", PATIENCE, "--stats", "task.svlib"]);
        standing(&run.gives(0, "correct").stderr, "guess-and-prove").to_string()
    };
    let few = prove(&counters_behind(2));
    assert!(!few.contains("round"), "{few}");
    let many = prove(&counters_behind(30));
    assert!(many.contains("round 1") && many.contains("features"), "{many}");
}

#[test]
fn a_member_that_has_hit_no_cap_ends() {
    let arguments = ["--solver", "simulation", "--solver", "polynomials", "--stats", "task.svlib"];
    let run = eventually("the members to end", move || task(SAFE).run(&arguments));
    run.gives(0, "unknown");
    assert!(standing(&run.stderr, "simulation").ends_with("found no bug"), "{run:?}");
    assert!(standing(&run.stderr, "polynomials").ends_with("do not prove the task"), "{run:?}");
}

#[test]
fn a_member_that_goes_on_for_ever_leaves_the_others_their_turn() {
    let sandbox = task(&counters_behind(2));
    sandbox.write(
        "solvers.toml",
        "format = 2
         [[member]]
         name = 'endless'
         technique = 'polynomials'
         [[member]]
         name = 'late'
         technique = 'guess-and-prove'
         transform = ['prune']
         start = 100000",
    );
    let arguments = ["--config", "solvers.toml", "--jobs", "1", "--stats", "task.svlib"];
    let run = eventually("the late member to start", move || sandbox.run(&arguments));
    run.gives(0, "correct").says("winner: late\n");
    assert!(standing(&run.stderr, "endless").contains("caps hit"), "{run:?}");
}
