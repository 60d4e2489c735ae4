//! `--cpu-time` and `--memory`, with shell scripts that stand in for greedy solvers.

use std::process::Command;

use crate::common::{Run, Sandbox, z3};
use crate::race::{LATE_UNROLLING, PROVES_SAFE, arena, race, stand_in};
use crate::{SAFE, UNSAFE};

/// The work is done by a process whose parent has gone.
const SPINS: &str = "(while :; do :; done &); sleep 1000";
const PROOF: &str = "((annotate-tag loop :invariant (<= i 10)))";

/// Fills this many MiB, and keeps them while `meanwhile` runs.
fn holding(mebibytes: u32, meanwhile: &str) -> String {
    format!("dd if=/dev/zero bs={mebibytes}M count=1 iflag=fullblock | {{ head -c 1 | grep -qa ^ && {meanwhile}; }}")
}

fn checker(script: &str) -> String {
    format!("[checker]\ncommand = 'sh'\narguments = ['-c', '''{script} ''']\n")
}

fn validate(sandbox: &Sandbox, limit: &[&str]) -> Run {
    sandbox
        .write("proof", PROOF)
        .run(&[&["validate", "--config", "solvers.toml", "task.svlib", "proof"], limit].concat())
}

#[test]
fn the_whole_portfolio_answers_the_first_example_in_500_mib() {
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/double.svlib");
    let run = Sandbox::new().run(&[example, "--memory", "500"]);
    assert_eq!(run.stdout.lines().next(), Some("correct"), "{run:?}");
}

#[test]
fn a_check_may_take_700_mib_of_6341_however_many_members_there_are() {
    let greedy = checker(&format!("{} && exec \"{}\" -in", holding(700, "true"), z3().display()));
    let absent = |number| format!("[[member]]\nname = 'm{number}'\ncommand = './absent'\ndialect = 'z3'\n");
    let absent: String = (0..16).map(absent).collect();
    let sandbox = arena(SAFE, &[&greedy, &absent, &stand_in("prover", "golem", PROVES_SAFE)]);
    race(&sandbox, &["--memory", "6341"]).gives(0, "correct");
    validate(&sandbox, &["--memory", "6341"]).gives(0, "confirmed");
}

#[test]
fn a_solver_is_told_the_lower_of_its_own_cap_and_the_limit() {
    let probe =
        "[[member]]\nname = 'probe'\ncommand = 'sh'\narguments = ['-c', 'echo {memory} >told']\ndialect = 'z3'\n";
    for (cap, limit, told) in
        [("", "500", "500"), ("", "9000", "9000"), ("memory = 300", "9000", "300"), ("memory = 800", "500", "500")]
    {
        let sandbox = arena(SAFE, &[probe, cap]);
        race(&sandbox, &["--memory", limit]).gives(0, "unknown");
        assert_eq!(sandbox.read("told").trim(), told, "with `{cap}` under {limit}");
    }
}

#[test]
fn a_member_that_outgrows_the_memory_costs_only_its_own_chance() {
    let greedy = stand_in("greedy", "z3", &holding(400, "sleep 1000"));
    race(&arena(UNSAFE, &[&greedy]), &["--memory", "200"]).gives(0, "unknown").says("note: the memory ran out");
    let run = race(&arena(UNSAFE, &[&greedy, LATE_UNROLLING]), &["--memory", "200"]);
    run.gives(0, "incorrect").says(" s  the memory ran out");
}

/// Members that are alike, so that it does not matter which is evicted. Each holds its memory until one has been,
/// and goes on with `afterwards`. On its second start, a member proves the task.
fn rivals(count: usize, mebibytes: u32, afterwards: &str) -> Sandbox {
    let all_live = "for id in $(cat ids); do kill -0 $id || exit; done";
    let hold = holding(mebibytes, &format!("while :; do {all_live}; sleep 0.05; done"));
    let rival = |number| {
        let first = format!("touch started-{number}; echo $$ >>ids; {hold}; {afterwards}");
        let script = format!("if [ -e started-{number} ]; then {PROVES_SAFE}; else {first}; fi");
        stand_in(&format!("rival-{number}"), "golem", &script)
    };
    arena(SAFE, &[&(0..count).map(rival).collect::<String>()])
}

#[test]
fn an_evicted_member_starts_again_once_there_is_room() {
    let run = race(&rivals(3, 100, "sleep 1000"), &["--memory", "320", "--jobs", "1"]);
    run.gives(0, "correct").says("won  (1 eviction)");
}

#[test]
fn an_evicted_member_starts_again_when_nothing_else_is_left() {
    // The larger of the two is evicted, and twice its size is never free.
    let run = race(&rivals(2, 150, "true"), &["--memory", "250", "--jobs", "2"]);
    run.gives(0, "correct").says("won  (1 eviction)");
}

#[test]
fn the_cpu_time_is_what_the_whole_process_tree_has_used_in_all_calls() {
    // In wall time, the sleeper would use up half of the limit.
    let members = [stand_in("spinner", "z3", SPINS), stand_in("sleeper", "z3", "sleep 1000")];
    let sandbox = arena(&format!("{SAFE} (verify-call main ())"), &[&members.concat()]);
    let mut shell = Command::new("sh");
    shell.args(["-c", "\"$0\" --config solvers.toml --cpu-time 2 task.svlib && times >times"]);
    let output = shell.arg(env!("CARGO_BIN_EXE_svhorn")).current_dir(sandbox.path("")).output().unwrap();
    Run::from(output).gives(0, "unknown\nunknown").says("the CPU time ran out");

    // The second line has the user and the system time of the shell's children, as in `0m1.5s 0m0.25s`.
    let times = sandbox.read("times");
    let seconds = |time: &str| time.trim_start_matches("0m").trim_end_matches('s').parse::<f64>().unwrap();
    let used: f64 = times.lines().nth(1).unwrap().split(' ').map(seconds).sum();
    assert!((1.9..3.0).contains(&used), "{times}");
}

#[test]
fn waiting_costs_no_cpu_time() {
    let sandbox = arena(SAFE, &[&stand_in("slow", "golem", &format!("sleep 1.5; {PROVES_SAFE}"))]);
    race(&sandbox, &["--cpu-time", "1"]).gives(0, "correct");
}

#[test]
fn both_limits_hold_in_validation_and_in_a_replay() {
    // Only the solver can tell whether this trace gets past its assumption.
    let replayed = "(define-proc main () () () (! (sequence (assume (exists ((k Int)) (= (* k k) 49)))
                      (! (sequence) :tag end :check-true false)) :tag body))
                    (select-trace (model) (init-global-vars) (entry-proc main) (steps (init-proc-vars main))
                      (incorrect-annotation end :check-true false))
                    (verify-call main ())";
    for (script, limit, reason) in [
        (SPINS, ["--cpu-time", "0.3"], "the CPU time ran out"),
        (&holding(400, "sleep 1000"), ["--memory", "200"], "the memory ran out"),
    ] {
        validate(&arena(SAFE, &[&checker(script), LATE_UNROLLING]), &limit).gives(3, "unknown").says(reason);
        race(&arena(replayed, &[&checker(script), LATE_UNROLLING]), &limit).gives(0, "unknown").says(reason);
    }
}
