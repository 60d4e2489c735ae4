//! An `unknown` gives its cause and the next step.

use serde_json::Value;

use crate::common::{PATIENCE, Run, Sandbox};
use crate::race::{PROVES_SAFE, arena, stand_in};
use crate::{SAFE, task};

const ASKS: &str = "(get-info :reason-unknown)";

/// The reason, which must be the same in the response and on standard error.
fn reason(run: &Run) -> String {
    let response = run.stdout.strip_prefix("unknown\n(:reason-unknown \"").unwrap_or_else(|| panic!("{run:?}"));
    let reason = response.trim_end().strip_suffix("\")").unwrap().replace("\"\"", "\"");
    run.says(&format!("note: {reason}"));
    reason
}

fn configured(sandbox: &Sandbox, timeout: &str) -> Run {
    sandbox.run(&["--config", "solvers.toml", "--timeout", timeout, "--stats-file", "stats", "task.svlib"])
}

#[track_caller]
fn assert_holds(text: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| text.contains(part)), "expected {parts:?} in: {text}");
}

#[test]
fn each_way_in_which_a_solver_fails_has_its_cause_and_its_advice() {
    for (dialect, script, cause, parts) in [
        ("golem", "echo sat; echo '()'", "rejected-witness", ["`m` gave no valid witness (witness rej", "--dump"]),
        ("golem", "echo sat", "rejected-witness", ["says correct, without a witness", "--dump"]),
        ("golem", "echo unsat; echo '0: (p)'; echo '1: false -> 0'", "rejected-witness", ["fits no pred", "--dump"]),
        ("z3", "echo oops >&2; kill -SEGV $$", "crash", ["`m` crashed", "(SIGSEGV): oops"]),
        ("z3", r#"echo '(error "out of memory")'; exit 101"#, "memory", ["the memory cap", "raise --memory"]),
        ("z3", "echo unknown; exit 1", "gave-up", ["gave up with `:check-true (= i 10)`", "give the loops invariants"]),
        ("verdict", "echo sat", "gave-up", ["`m` can give no witness (says correct", "let a member search"]),
    ] {
        let sandbox = arena(&format!("{SAFE}{ASKS}"), &[&stand_in("m", dialect, script)]);
        assert_holds(&reason(&configured(&sandbox, PATIENCE)), &parts);
        let stats: Value = serde_json::from_str(&sandbox.read("stats")).unwrap();
        assert_eq!(stats["members"][0]["cause"], cause, "{script}");
    }
}

#[test]
fn a_missing_solver_is_named_once() {
    let absent = |name| format!("[[member]]\nname = '{name}'\ncommand = './absent'\ndialect = 'z3'\n");
    let sandbox = arena(&format!("{SAFE}{ASKS}"), &[&absent("a"), &absent("b")]);
    let expected = "a solver is missing: `./absent` was not found; put it on PATH, or give its path in solvers.toml";
    assert_eq!(reason(&configured(&sandbox, PATIENCE)), expected);
}

#[test]
fn a_theory_that_no_member_takes_is_named() {
    let sandbox = arena(&format!("{SAFE}{ASKS}"), &[&stand_in("m", "z3", "true"), "theories = ['reals']"]);
    assert_holds(&reason(&configured(&sandbox, PATIENCE)), &["no member that could run takes ints; add a member"]);
}

#[test]
fn the_time_limit_names_the_open_annotations() {
    let sandbox = arena(&format!("{SAFE}{ASKS}"), &[&stand_in("silent", "z3", "sleep 1000")]);
    let open = "the time ran out with `:check-true (= i 10)` at `done` (line 5) still open; raise --timeout";
    assert_holds(&reason(&configured(&sandbox, "0.3")), &[open]);
}

#[test]
fn liveness_without_a_member_for_it_is_named() {
    let sandbox = task(&format!("{}{ASKS}", SAFE.replace(":tag loop", ":tag loop :not-recurring")));
    sandbox.write("solvers.toml", &format!("format = 2\n{}", stand_in("m", "golem", PROVES_SAFE)));
    let expected = "no member searches for liveness; pick one, as `--solver svhorn` does";
    assert_eq!(reason(&configured(&sandbox, PATIENCE)), expected);
}

#[test]
fn proved_safety_properties_are_not_open() {
    let sandbox = task(&format!("{}{ASKS}", SAFE.replace(":tag loop", ":tag loop :not-recurring")));
    // Without a transformation, it ends at once.
    let lassos = "[[member]]\nname = 'lassos'\ntechnique = 'lassos'\nonly-if-transformed = true\n";
    sandbox.write("solvers.toml", &format!("format = 2\n{}{lassos}", stand_in("m", "golem", PROVES_SAFE)));
    let reason = reason(&configured(&sandbox, PATIENCE));
    assert_holds(&reason, &["gave up with `:not-recurring` at `loop` (line 4) still open", "recursions measures"]);
}
