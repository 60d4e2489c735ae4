//! The commands of the manual do what it says.

use std::process::Command;

use itertools::Itertools;

use crate::common::{PATIENCE, Sandbox};

/// What follows these in a line depends on the search.
const BEFORE_A_FINDING: [&str; 4] = ["Inputs:", "LEAPS", "FAILS", "(annotate-tag loop"];

/// The language and the text of each block of code.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap())
}

/// Both streams of a shell script that succeeds, in the order in which they were written.
fn transcript(sandbox: &Sandbox, script: &str) -> String {
    let svhorn = sandbox.command(&[]);
    let prelude = format!(
        "exec 2>&1; svhorn() {{ case $1 in lint|translate) \"$0\" \"$@\";; *) \"$0\" --timeout {PATIENCE} \"$@\";; esac; }}
         z3() {{ command z3 -T:{PATIENCE} \"$@\"; }}"
    );
    let mut shell = Command::new("sh");
    shell.arg("-ec").arg(format!("{prelude}\n{script}")).arg(svhorn.get_program()).current_dir(sandbox.path(""));
    shell.env_remove("SVHORN_CONFIG").envs(svhorn.get_envs().filter_map(|(name, value)| Some((name, value?))));
    let output = shell.output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success(), "{script}\n{text}");
    text
}

/// Runs the commands of a `console` block, and compares their output with it. There `...` stands for any lines.
fn replay(sandbox: &Sandbox, block: &str) {
    let fixed_part = |line: &str| {
        let end = BEFORE_A_FINDING.iter().find_map(|words| Some(line.find(words)? + words.len()));
        line[..end.unwrap_or(line.len())].split_whitespace().join(" ")
    };
    for session in format!("\n{block}").split("\n$ ").skip(1) {
        let (command, shown) = session.split_once('\n').unwrap();
        let output = transcript(sandbox, command);
        let (mut printed, mut may_skip) = (output.lines().map(fixed_part), false);
        for line in shown.lines().map(fixed_part) {
            let is_gap = line == "...";
            let is_there = is_gap || printed.find(|each| !may_skip || *each == line) == Some(line.clone());
            assert!(is_there, "`{command}` does not print `{line}`:\n{output}");
            may_skip = is_gap;
        }
        assert!(may_skip || printed.next().is_none(), "`{command}` prints more:\n{output}");
    }
}

fn with_example() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("examples/double.svlib", include_str!("../../examples/double.svlib"));
    sandbox
}

#[test]
fn the_tutorial_can_be_followed() {
    let sandbox = Sandbox::new();
    for (language, text) in blocks(include_str!("../../docs/tutorial.md")) {
        match language {
            "lisp" => _ = sandbox.write("divide.svlib", text),
            "diff" => {
                for (old, new) in text.lines().map(|line| &line[1..]).tuples() {
                    let script = sandbox.read("divide.svlib");
                    assert_eq!(script.matches(old).count(), 1, "{old}");
                    sandbox.write("divide.svlib", &script.replace(old, new));
                }
            }
            _ => replay(&sandbox, text),
        }
    }
}

#[test]
fn the_example_of_the_readme_is_true() {
    let block = |wanted| blocks(include_str!("../../README.md")).find(|block| block.0 == wanted).unwrap().1;
    let sandbox = with_example();
    let example = sandbox.read("examples/double.svlib");
    assert!(block("lisp").lines().all(|line| example.contains(line)));
    // A longer invariant takes several lines.
    replay(&sandbox, &format!("{}...", block("console").split("  (annotate-tag").next().unwrap()));
    sandbox.write("proof", block("console").split_once("correct\n").unwrap().1);
    assert_eq!(transcript(&sandbox, "svhorn validate examples/double.svlib proof"), "confirmed\n");
}

#[test]
fn a_horn_file_is_solved_and_lifted_by_the_installed_z3() {
    let commands = blocks(include_str!("../../docs/horn-files.md")).take(2).map(|block| block.1).join("");
    let output = transcript(&with_example(), &commands);
    assert!(output.starts_with("sat\ncorrect\n") && output.contains(":invariant"), "{output}");
}
