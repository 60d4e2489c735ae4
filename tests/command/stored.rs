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

/// Format 1 has no members for liveness. Those searches run whichever members are picked, and ask them their queries.
#[test]
fn a_configuration_of_format_1_decides_liveness() {
    for (task, member, verdict) in [
        ("measures/three-phases", "stored", "correct"),
        ("measures/beside-a-check-that-holds", "guess-and-prove", "correct"),
        ("lassos/growing", "annotations", "incorrect"),
        ("lassos/a-horn-solver-finds-the-stem-that-random-runs-miss", "stored", "incorrect"),
    ] {
        let task = format!("{ROOT}/tests/programs/{task}.svlib");
        let config = stored("solvers.toml");
        let run = Sandbox::new().run(&["--config", &config, "--solver", member, "--timeout", PATIENCE, &task]);
        assert_eq!(run.stdout.lines().next(), Some(verdict), "{task}: {run:?}");
    }
    let list = Sandbox::new().run(&["solvers", "--config", &stored("solvers.toml")]).stdout;
    assert!(list.contains("call-tables") && !list.contains("measures"), "{list}");
}

#[test]
fn a_configuration_of_format_2() {
    let config = format!("{ROOT}/tests/stored/format-2/solvers.toml");
    for (task, member) in [("examples/double", "stored"), ("tests/programs/measures/three-phases", "measures")] {
        let task = format!("{ROOT}/{task}.svlib");
        let run =
            Sandbox::new().run(&["--config", &config, "--solver", member, "--timeout", PATIENCE, "--stats", &task]);
        assert!(run.says(&format!("winner: {member}\n")).stdout.starts_with("correct"));
    }
}

#[test]
fn results() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.run(&["report", &stored(""), "--out", "report"]).status, Some(0));
    assert_eq!(sandbox.read("report/results.csv").matches(",solved,true,").count(), 4);
}

/// Later records of format 1 have more fields, and merge with the early ones.
#[test]
fn results_with_causes() {
    let sandbox = Sandbox::new();
    let run = sandbox.run(&["report", &stored(""), &stored("with-causes"), "--out", "report"]);
    assert!(run.stdout.contains("correct: liar (witness rejected); incorrect: expected, honest"), "{run:?}");
    let table = sandbox.read("report/results.csv");
    let counts = [",solved,true,", ",rejected-witness,correct,", ",crash,,"].map(|cells| table.matches(cells).count());
    assert_eq!(counts, [6, 1, 1]);
    assert!(sandbox.read("report/report.html").contains("001-liar.smt2"));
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
