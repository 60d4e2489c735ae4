//! What users have stored opens in every later release. The files under `tests/stored` are never edited: a new format
//! gets a folder of its own.

use crate::common::{PATIENCE, Sandbox};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn stored(name: &str) -> String {
    format!("{ROOT}/tests/stored/format-1/{name}")
}

#[test]
fn a_configuration() {
    let task = format!("{ROOT}/examples/double-off-by-one.svlib");
    let run = Sandbox::new().run(&["--config", &stored("solvers.toml"), "--solver", "stored", "--stats", &task]);
    assert!(run.says("winner: stored").stdout.starts_with("incorrect"));
}

#[test]
fn results() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.run(&["report", &stored(""), "--out", "report"]).status, Some(0));
    assert_eq!(sandbox.read("report/results.csv").matches(",solved,true,").count(), 4);
}

#[test]
fn witnesses() {
    for task in [
        "benchmarks/procedures/tickets",
        "benchmarks/annotated/weeks-weak-invariant",
        "benchmarks/liveness/bisect",
        "benchmarks/liveness/bisect-stuck",
        "benchmarks/arrays/shift-overlaps",
        "tests/programs/dialects/no-tags",
    ] {
        let witness = stored(&format!("{}.witness", task.rsplit('/').next().unwrap()));
        let script = format!("{ROOT}/{task}.svlib");
        Sandbox::new().run(&["validate", "--timeout", PATIENCE, &script, &witness]).gives(0, "confirmed");
    }
}
