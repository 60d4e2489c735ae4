//! `bench` and `report`, task definitions, and the translation of task sets, on the real solvers.

pub mod common;

use std::collections::BTreeMap;
use std::fs;
use std::process::{Command, Stdio};
use std::time::Duration;

use common::{PATIENCE, Sandbox, z3};
use serde_json::Value;

const CORRECT: &str = include_str!("../examples/double.svlib");
const INCORRECT: &str = include_str!("../examples/double-off-by-one.svlib");

fn definition(script: &str, expected: bool) -> String {
    format!(
        "format_version: '2.0'\ninput_files: '{script}'\nproperties:\n  \
         - property_file: ../correct-annotations.prp\n    expected_verdict: {expected}\n"
    )
}

/// A folder `tasks` with two defined tasks and a bare script.
fn with_tasks() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("tasks/a.svlib", CORRECT).write("tasks/a.yml", &definition("a.svlib", true));
    sandbox.write("tasks/bugs/b.svlib", INCORRECT).write("tasks/bugs/b.yml", &definition("b.svlib", false));
    sandbox.write("tasks/c.svlib", CORRECT);
    sandbox
}

/// A portfolio of one member, which runs a shell command and gives no witness.
fn stand_in(command: &str) -> String {
    format!(
        "format = 1\n[[member]]\nname = 'stand-in'\ncommand = 'sh'\ndialect = 'verdict'\n\
         arguments = ['-c', 'cat >/dev/null; {command}']\n"
    )
}

fn bench<'a>(more: &[&'a str]) -> Vec<&'a str> {
    [&["bench", "tasks", "--timeout", PATIENCE], more].concat()
}

fn records(sandbox: &Sandbox, file: &str) -> Vec<Value> {
    sandbox.read(file).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The lines of a `results.csv`, each by its headings.
fn table(sandbox: &Sandbox, folder: &str) -> Vec<BTreeMap<String, String>> {
    let mut reader = csv::Reader::from_path(sandbox.path(folder).join("results.csv")).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

fn columns(sandbox: &Sandbox, folder: &str, headings: &[&str]) -> Vec<String> {
    let pick = |line: &BTreeMap<_, String>| headings.iter().map(|&heading| line[heading].clone()).collect::<Vec<_>>();
    table(sandbox, folder).iter().map(|line| pick(line).join(" ")).collect()
}

#[test]
fn a_run_records_checked_answers_and_writes_the_report() {
    let sandbox = with_tasks();
    sandbox.write("tasks/d.svlib", "(verify-call nothing ())");
    let run = sandbox.run(&bench(&["--solver", "z3", "--solver", "portfolio", "--jobs", "2", "--out", "out"]));
    assert!(run.status == Some(0) && run.stdout.contains("No disagreements."), "{run:?}");
    let lines = columns(&sandbox, "out", &["task", "answer", "expected", "checked"]);
    let each = [
        "tasks/a.yml correct correct true",
        "tasks/bugs/b.yml incorrect incorrect true",
        "tasks/c.svlib correct  true",
        "tasks/d.svlib error  false",
    ];
    assert_eq!(lines, each.map(|line| [line, line]).concat());

    let page = sandbox.read("out/report.html");
    for record in records(&sandbox, "out/records.jsonl") {
        assert_eq!(record["format"], 1);
        assert!(record["version"].as_str().unwrap().contains(", z3 "), "{record}");
        for cost in ["wall_seconds", "cpu_seconds", "peak_memory_mb"] {
            assert!(record[cost].as_f64().unwrap() > 0.0, "{record}");
        }
        for part in ["solver_seconds", "checking_seconds"] {
            assert_eq!(record[part].as_f64().is_some_and(|seconds| seconds > 0.0), record["checked"], "{record}");
        }
        let (day, _) = record["date"].as_str().unwrap().split_once('T').unwrap();
        assert!(page.contains(day) && record["machine"].as_str().unwrap().contains(" core"), "{record}");
    }
    for plot in ["out/quantile.svg", "out/quantile-cpu.svg", "out/scatter/portfolio_vs_z3.svg"] {
        assert!(page.contains(&sandbox.read(plot)), "{plot} is not in the page");
    }
}

#[test]
fn a_killed_run_resumes_and_has_each_record_once() {
    let sandbox = with_tasks();
    let (first, go) = (sandbox.path("first"), sandbox.path("go"));
    let stalls_after_one = format!("mkdir {first:?} || test -e {go:?} || sleep 600; echo sat");
    sandbox.write("solvers.toml", &stand_in(&stalls_after_one));
    let arguments = bench(&["--config", "solvers.toml", "--solver", "stand-in", "--out", "out"]);

    let mut child = sandbox.command(&arguments).stderr(Stdio::null()).spawn().unwrap();
    while !fs::read_to_string(sandbox.path("out/records.jsonl")).is_ok_and(|text| text.ends_with('\n')) {
        assert!(child.try_wait().unwrap().is_none(), "bench ended early");
        std::thread::sleep(Duration::from_millis(10));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    let before = sandbox.read("out/records.jsonl");

    sandbox.write("go", "").run(&arguments).says("resuming: 1 of 3");
    sandbox.run(&arguments).says("resuming: 3 of 3");
    assert!(sandbox.read("out/records.jsonl").starts_with(&before));
    let tasks: Vec<_> = records(&sandbox, "out/records.jsonl").iter().map(|record| record["task"].clone()).collect();
    assert_eq!(tasks, ["tasks/a.yml", "tasks/bugs/b.yml", "tasks/c.svlib"]);
}

#[test]
fn shards_merge_to_the_answers_of_one_run() {
    let sandbox = with_tasks();
    for (shard, out) in [("1/1", "whole"), ("1/2", "first"), ("2/2", "second")] {
        sandbox.run(&bench(&["--solver", "z3", "--shard", shard, "--out", out])).says("report.html");
    }
    sandbox.run(&bench(&["--solver", "z3", "--shard", "4/4", "--out", "empty"])).gives(0, "");
    sandbox.run(&["report", "first", "second", "empty", "--out", "merged"]).says("merged/report.html");
    let answers = |folder| columns(&sandbox, folder, &["task", "solver", "answer"]);
    assert_eq!((answers("first").len(), answers("second").len()), (2, 1));
    assert_eq!(answers("merged"), answers("whole"));
}

#[test]
fn other_settings_make_another_column() {
    let sandbox = with_tasks();
    for encoding in ["large-block", "per-statement"] {
        sandbox.run(&bench(&["--solver", "z3", "--encoding", encoding, "--out", "out"])).says("report.html");
    }
    let lines = columns(&sandbox, "out", &["solver", "status"]);
    assert_eq!(lines, ["z3 (large-block) solved", "z3 (per-statement) solved"].repeat(3));
}

#[test]
fn a_bare_verdict_is_unchecked_and_can_be_wrong() {
    let sandbox = with_tasks();
    sandbox.write("solvers.toml", &stand_in("echo sat"));
    let run = sandbox.run(&bench(&["--config", "solvers.toml", "--solver", "stand-in", "--out", "out"]));
    assert!(run.stdout.contains("b.yml: correct: stand-in (unchecked); incorrect: expected"), "{run:?}");
    let lines = columns(&sandbox, "out", &["solver", "answer", "checked", "status"]);
    assert_eq!(lines[..2], ["stand-in correct false solved", "stand-in correct false wrong"]);
}

/// A member that runs a shell script, and owes a witness.
fn member(name: &str, script: &str) -> String {
    format!("[[member]]\nname = '{name}'\ncommand = 'sh'\ndialect = 'golem'\narguments = ['-c', '''{script} ''']\n")
}

#[test]
fn a_lying_a_crashing_and_an_honest_solver_are_told_apart() {
    let sandbox = with_tasks();
    let liar = member("liar", "cat >/dev/null; echo sat; echo '()'");
    let crasher = member("crasher", "echo out of luck >&2; kill -SEGV $$");
    let honest = "[[member]]\nname = 'honest'\ncommand = 'z3'\ndialect = 'z3'\nderivation-arguments = ['proof=true']\n\
                  arguments = ['-in', 'dump_models=true', 'fp.xform.inline_linear=false', 'fp.xform.inline_eager=false']\n";
    sandbox.write("solvers.toml", &format!("format = 2\n{liar}{crasher}{honest}"));
    let solvers = ["--solver", "liar", "--solver", "crasher", "--solver", "honest"];
    let run = sandbox.run(&bench(&[&solvers[..], &["--config", "solvers.toml", "--out", "out"]].concat()));
    let lines = columns(&sandbox, "out", &["solver", "answer", "cause", "claim"]);
    assert_eq!(lines[3..6], ["crasher unknown crash ", "honest incorrect  ", "liar unknown rejected-witness correct"]);

    let printed =
        run.stdout.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect::<Vec<_>>();
    for line in [
        "open tasks rejected-witness crash unsupported timeout memory gave-up error",
        "crasher 0 3 0 0 0 0 0",
        "honest 0 0 0 0 0 0 0",
        "liar 3 0 0 0 0 0 0",
        "tasks/bugs/b.yml: correct: liar (witness rejected); incorrect: expected, honest",
    ] {
        assert!(run.status == Some(0) && printed.iter().any(|each| each == line), "no `{line}` in {run:?}");
    }
    let page = sandbox.read("out/report.html");
    let summary = |solver: &str| page.lines().find(|line| line.starts_with(&format!("<tr><td>{solver}<"))).unwrap();
    assert!(summary("liar").contains(">1 false claim<") && summary("liar").contains(">3 rejected witnesses<"));
    assert!(summary("crasher").contains(">3 crashes<") && summary("honest").contains(">none<"));

    for record in records(&sandbox, "out/records.jsonl") {
        let Some(kept) = record["kept"].as_str() else {
            assert_eq!(record["solver"], "honest");
            continue;
        };
        let (solver, command) =
            (record["solver"].as_str().unwrap(), record["incidents"][0]["command"].as_str().unwrap());
        let file = |name: &str| sandbox.read(&format!("out/{kept}/{name}"));
        assert!(
            file(&format!("001-{solver}.smt2")).contains("(set-logic HORN)") && file("README.txt").contains(command)
        );
        let again =
            Command::new("sh").args(["-c", command]).current_dir(sandbox.path("out").join(kept)).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&again.stdout), file(&format!("001-{solver}.out")));
        assert_eq!(again.status.success(), solver == "liar");
        assert!(solver == "liar" || file("001-crasher.err") == "out of luck\n");
    }
}

#[test]
fn a_transformation_makes_a_column_beside_the_plain_solver() {
    let sandbox = with_tasks();
    let run = sandbox.run(&bench(&["--solver", "z3-plain", "--transform", "inline,slice", "--out", "out"]));
    assert!(run.stdout.contains("gained  lost") && sandbox.read("out/report.html").contains("<h2>Transformations"));
    let lines = columns(&sandbox, "out", &["solver", "transform", "winner"]);
    assert_eq!(lines, ["z3-plain  z3-plain", "z3-plain:inline,slice inline,slice z3-plain:inline,slice"].repeat(3));
    sandbox.run(&bench(&["--solver", "z3", "--transform", "inlin", "--out", "no"])).gives(1, "").says("`inline`");
    sandbox.run(&bench(&["--solver", "portfolio", "--transform", "inline", "--out", "no"])).gives(1, "").says("member");
}

#[test]
fn a_run_of_nothing_but_errors_fails() {
    let sandbox = Sandbox::new();
    sandbox.write("tasks/a.svlib", "(verify-call nothing ())").write("tasks/b.svlib", "(");
    // The second finds its records there.
    for _ in 0..2 {
        let run = sandbox.run(&bench(&["--solver", "z3", "--out", "out"]));
        assert_eq!(run.says("every task is an error; the first is tasks/a.svlib: ").status, Some(1));
    }
    assert!(sandbox.read("out/report.html").contains("Every task is an error"));
}

#[test]
fn names_stay_text_in_the_page_and_in_a_spreadsheet() {
    let (sandbox, name) = (Sandbox::new(), "=1+1,\"<img src=x>&.svlib");
    sandbox.write(name, CORRECT);
    sandbox.run(&["bench", name, "--solver", "z3", "--label", "<img>", "--out", "out"]).says("report.html");
    assert_eq!(table(&sandbox, "out")[0]["task"], format!("'{name}"));
    let page = sandbox.read("out/report.html");
    assert!(page.contains("=1+1,&quot;&lt;img src=x&gt;&amp;.svlib") && !page.contains("<img"));
}

#[test]
fn mistakes_are_refused_before_anything_runs() {
    let sandbox = with_tasks();
    sandbox.write("solvers.toml", &stand_in("").replace("'sh'", "'no-such-solver'"));
    sandbox.run(&bench(&["--solver", "z3-globl", "--out", "out"])).gives(1, "").says("did you mean `z3-global`?");
    let missing = bench(&["--config", "solvers.toml", "--solver", "stand-in", "--out", "out"]);
    sandbox.run(&missing).gives(1, "").says("`stand-in` is unavailable");
    sandbox.run(&bench(&["--shard", "0/2", "--out", "out"])).gives(2, "").says("from 1 to N");
    sandbox.run(&["report", "tasks"]).gives(1, "").says("holds no records");
    assert!(!sandbox.path("out").exists());
}

#[test]
fn a_definition_checks_the_entry_requires() {
    let sandbox = Sandbox::new();
    sandbox.write("t/1.svlib", "(define-proc p ((n Int)) () () (! (sequence) :tag body :requires (< 0 n)))");
    sandbox.write("t/2.svlib", "(declare-const n Int) (verify-call p (n))");
    // As an editor on Windows saves it.
    sandbox.write("t/task.yml", &format!("\u{feff}{}", definition("?.svlib", false).replace('\n', "\r\n")));

    sandbox.run(&["t/1.svlib", "t/2.svlib"]).gives(0, "correct");
    sandbox.run(&["t/task.yml", "--entry-requires", "assume"]).gives(0, "correct");
    sandbox.run(&["t/task.yml", "--produce-witnesses", "--witness-output-channel", "w"]).gives(0, "incorrect");
    sandbox.run(&["validate", "t/task.yml", "w"]).gives(0, "confirmed");
    let two = sandbox.run(&["t/task.yml", "t/1.svlib"]);
    assert!(two.status == Some(1) && two.stdout.starts_with("(error \"t/task.yml is a whole task"), "{two:?}");
}

#[test]
fn lists_definitions_and_configurations_may_have_any_ordinary_encoding() {
    let savings: [fn(&str) -> Vec<u8>; 6] = [
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(),
        |text| text.replace('\n', "\r").into_bytes(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| encoding_rs::WINDOWS_1252.encode(text).0.into_owned(),
        |text| text.replace('ö', "o\u{308}").into_bytes(),
    ];
    for save in savings {
        let sandbox = Sandbox::new();
        sandbox.write("größe.svlib", CORRECT);
        for (name, text) in [
            ("all.set", "# Größe\ngröße.yml\n".to_owned()),
            ("größe.yml", definition("größe.svlib", true)),
            ("solvers.toml", format!("# Größe\n{}", stand_in("echo sat"))),
        ] {
            fs::write(sandbox.path(name), save(&text)).unwrap();
        }
        let arguments = ["--config", "solvers.toml", "--solver", "stand-in", "--timeout", PATIENCE, "--out", "out"];
        sandbox.run(&[&["bench", "all.set"], &arguments[..]].concat()).says("report.html");
        assert_eq!(columns(&sandbox, "out", &["task", "answer", "expected"]), ["größe.yml correct correct"]);
    }
}

#[test]
fn what_pasting_has_spoilt_is_named() {
    let sandbox = with_tasks();
    sandbox.write("solvers.toml", &stand_in("").replace("name = ", "name =\u{a0}"));
    sandbox.run(&["solvers", "--config", "solvers.toml"]).says("solvers.toml:3: there is a non-breaking space");
    sandbox.write("task.yml", "format_version: '2.0'\ninput_files: 'a.svlib\n");
    assert_eq!(sandbox.run(&["task.yml"]).says("task.yml:2: a quotation mark is not closed").status, Some(1));
}

#[test]
fn a_translated_set_carries_the_answers_that_z3_gives() {
    let sandbox = with_tasks();
    let endless = "(define-proc p () () () (! (while true (sequence)) :tag l :not-recurring)) (verify-call p ())";
    sandbox.write("tasks/d.svlib", endless).write("tasks/d.yml", &definition("d.svlib", false));
    sandbox.write("tasks/broken.svlib", "(");
    sandbox.run(&["translate", "tasks", "-o", "horn"]).gives(1, "").says("4 of 5").says("d.smt2 has no expected");

    for (name, property, verdict, answer) in [("a", "", true, "sat\n"), ("bugs/b", "../", false, "unsat\n")] {
        let entry = format!("property_file: {property}check-sat.prp\n  expected_verdict: {verdict}");
        assert!(sandbox.read(&format!("horn/{name}.yml")).contains(&entry), "{name}");
        let output = Command::new(z3()).arg(sandbox.path(&format!("horn/{name}.smt2"))).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout), answer);
    }
    for name in ["horn/c.yml", "horn/d.yml"] {
        assert!(!sandbox.read(name).contains("expected_verdict"), "{name}");
    }
    sandbox.run(&["translate", "tasks", "-o", "tasks"]).gives(1, "").says("would overwrite");
    sandbox.run(&["translate", "tasks"]).gives(1, "").says("add --output DIR");
}

#[test]
fn completions_and_manual_pages_cover_the_subcommands() {
    let sandbox = Sandbox::new();
    for shell in ["bash", "zsh", "fish"] {
        assert!(sandbox.run(&["completions", shell]).stdout.contains("shard"), "{shell}");
    }
    assert!(sandbox.run(&["manual"]).stdout.contains(".TH svhorn 1"));
    sandbox.run(&["manual", "--out", "man1"]).gives(0, "");
    assert!(sandbox.read("man1/svhorn-bench.1").contains("shard"));
}
