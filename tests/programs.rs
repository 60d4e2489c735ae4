//! Verifies each script under `tests/programs` with the real Z3, and has its witnesses judged twice: by `validate`, and
//! through `--witness`. cvc5 must refute no condition of a proof. `cargo test --test programs -- theories/` runs some of them.
//!
//! The comments at the top of a script say what is expected. Only the first is required.
//!
//! ```text
//! ; expect: correct incorrect     the answer to each verify-call
//! ; flags: --solver z3            more arguments
//! ; stderr: some text             standard error holds this
//! ; stderr lacks: warning         it does not hold this
//! ; witness has: (leap loop       the witnesses hold this
//! ; witness lacks: forall         they do not hold this
//! ; witness: none                 there is no witness that `validate` could confirm
//! ```
//!
//! A script with several `verify-call`s needs a `get-witness` after each.

pub mod common;

use std::path::Path;

use common::{PATIENCE, Sandbox};
use libtest_mimic::{Arguments, Trial};

const KEYS: [&str; 7] = ["expect", "flags", "stderr", "stderr lacks", "witness has", "witness lacks", "witness"];

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs");
    let pattern = format!("{}/**/*.svlib", glob::Pattern::escape(root.to_str().unwrap()));
    let trial = |path: std::path::PathBuf| {
        Trial::test(path.strip_prefix(&root).unwrap().display().to_string(), move || {
            check(&std::fs::read_to_string(&path)?);
            Ok(())
        })
    };
    let trials: Vec<Trial> = glob::glob(&pattern).unwrap().map(Result::unwrap).map(trial).collect();
    assert!(!trials.is_empty(), "there are no scripts in {}", root.display());
    libtest_mimic::run(&Arguments::from_args(), trials).exit()
}

fn check(script: &str) {
    let comments = script.lines().map_while(|line| line.strip_prefix("; "));
    let header: Vec<_> = comments.filter_map(|line| line.split_once(": ")).collect();
    for (key, _) in header.iter().filter(|(key, _)| key.starts_with(char::is_lowercase)) {
        assert!(KEYS.contains(key), "the header has the unknown key `{key}`");
    }
    let values = |key: &'static str| header.iter().filter(move |entry| entry.0 == key).map(|entry| entry.1.trim());
    let expected = values("expect").flat_map(str::split_whitespace).collect::<Vec<_>>().join("\n");
    assert!(!expected.is_empty(), "the script must start with `; expect: ...`");
    let flags: Vec<&str> = values("flags").flat_map(str::split_whitespace).collect();

    let sandbox = Sandbox::new();
    sandbox.write("task.svlib", script);
    let verify = |more: &[&str]| {
        let fixed = ["--timeout", PATIENCE, "--without", "eldarica", "--without", "golem", "--produce-witnesses"];
        sandbox.run(&[&fixed, &flags[..], more, &["task.svlib"]].concat())
    };
    let run = verify(&["--witness-output-channel", "witness.svlib", "--certificate", "conditions"]);
    run.gives(0, &expected);
    for (file, answer) in sandbox.ask_cvc5("conditions") {
        assert!(answer == "unsat" || answer == "unknown", "cvc5 says `{answer}` to\n{file}");
    }
    values("stderr").for_each(|text| _ = run.says(text));
    values("stderr lacks").for_each(|text| assert!(!run.stderr.contains(text), "`{text}` in {}", run.stderr));

    let witness = || sandbox.read("witness.svlib");
    values("witness has").for_each(|text| assert!(witness().contains(text), "no `{text}` in {}", witness()));
    values("witness lacks").for_each(|text| assert!(!witness().contains(text), "`{text}` in {}", witness()));
    if values("witness").eq(["none"]) {
        return;
    }
    let reading = flags.windows(2).find(|pair| pair[0] == "--entry-requires").unwrap_or_default();
    let validate = [&["validate", "--timeout", PATIENCE, "task.svlib", "witness.svlib"], reading].concat();
    sandbox.run(&validate).gives(0, "confirmed");
    verify(&["--witness", "witness.svlib", "--witness-output-channel", "again.svlib"]).gives(0, &expected);
}
