//! Each way in which a witness can be wrong, beside a witness that is right where there is one.
//!
//! Beside each script under `tests/witnesses` lies a `.cases` file of witnesses, with an empty line between two. The
//! comment above each says what must become of it, and after a colon some words of the reason.
//!
//! ```text
//! ; confirmed                          by `validate`
//! ; rejected: outside the set
//! ; unknown: is not seen to terminate
//! ; selected incorrect: is invalid     the answer under `--witness`
//! ```

pub mod common;

use std::fs::read_to_string;
use std::path::{Path, PathBuf};

use common::{PATIENCE, Sandbox};
use libtest_mimic::{Arguments, Trial};

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/witnesses");
    let pattern = format!("{}/**/*.svlib", glob::Pattern::escape(root.to_str().unwrap()));
    let trial = |path: PathBuf| {
        Trial::test(path.strip_prefix(&root).unwrap().with_extension("").display().to_string(), move || {
            let script = read_to_string(&path)?;
            for case in read_to_string(path.with_extension("cases"))?.split("\n\n") {
                check(&script, case);
            }
            Ok(())
        })
    };
    let trials: Vec<Trial> = glob::glob(&pattern).unwrap().map(Result::unwrap).map(trial).collect();
    assert!(!trials.is_empty(), "there are no scripts in {}", root.display());
    libtest_mimic::run(&Arguments::from_args(), trials).exit()
}

fn check(script: &str, case: &str) {
    let (comment, witness) = case.split_once('\n').unwrap();
    let expectation = comment.strip_prefix("; ").expect("a case must start with a comment");
    let (outcome, reason) = expectation.split_once(": ").unwrap_or((expectation, ""));

    let sandbox = Sandbox::new();
    sandbox.write("task.svlib", script).write("witness.svlib", witness);
    let validate = ["validate", "--timeout", PATIENCE, "task.svlib", "witness.svlib"];
    let select = ["--timeout", PATIENCE, "--witness", "witness.svlib", "task.svlib"];
    let (arguments, status, answer) = match outcome {
        "confirmed" => (validate, 0, outcome),
        "rejected" => (validate, 1, outcome),
        "unknown" => (validate, 3, outcome),
        _ => (select, 0, outcome.strip_prefix("selected ").expect("the outcome is unknown")),
    };
    let run = sandbox.run(&arguments);
    assert!(run.status == Some(status) && run.stdout.split_whitespace().eq(answer.split(' ')), "{case}\n{run:?}");
    assert!(run.stdout.contains(reason) || run.stderr.contains(reason), "{case}\n{run:?}");
}
