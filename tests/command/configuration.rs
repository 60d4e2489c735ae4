//! `solvers.toml`: where it comes from, and what its mistakes are called.

use crate::common::{Run, Sandbox};
use crate::{SAFE, task};

fn only(name: &str) -> String {
    format!("format = 1\n[[member]]\nname = '{name}'\ntechnique = 'unrolling'\n")
}

#[test]
fn a_mistake_gives_its_line_and_cause() {
    let member = |keys: &str| format!("format = 1\n[[member]]\nname = 'm'\n{keys}");
    let solver = |keys: &str| member(&format!("command = 'c'\ndialect = 'z3'\n{keys}"));
    let transforming = |names: &str| only("m").replace("format = 1", "format = 2") + &format!("transform = {names}");
    for (text, message) in [
        (member("technique = 'unroling'"), "4: no technique is called `unroling`; did you mean `unrolling`?"),
        (member("technique = 'unrolling'\ntransform = ['prune']"), "5: `transform` needs `format = 2`"),
        (member("technique = 'unrolling'\nlater-share = 1"), "5: `later-share` needs `format = 2`"),
        (transforming("['magic']"), "5: no transformation is called `magic`; there are simplify-axioms, "),
        (transforming("['prune', 'propagate-constants']"), "5: `propagate-constants` transforms the program, so it"),
        ("".to_string(), "1: missing field `format`"),
        ("\nformat = 3".to_string(), "2: this svhorn reads formats 1 to 2, not 3"),
        ("format = 1\n[[member".to_string(), "2: unclosed array table"),
        ("format = 1".to_string(), "1: there is no `[[member]]`"),
        (member(""), "3: the member `m` needs either a `technique`, or a `command` and a `dialect`"),
        (member("comand = 'c'"), "4: unknown field `comand`"),
        (member("command = 'c'\ndialect = 'yices'"), "5: unknown variant `yices`, expected one of `z3`"),
        (member("technique = 'unrolling'\nmemory = 9"), "3: the member `m` is built in, so it takes no `memory`"),
        (solver("theories = ['integers']"), "6: unknown variant `integers`, expected one of `ints`"),
        (solver("arguments = '-in'"), "6: invalid type: string \"-in\", expected a sequence"),
        (solver("input = 'tempfile'"), "3: the member `m` must have both `input = \"tempfile\"` and `{file}`"),
        (solver("share = 0"), "6: `share` must be from 0.001 to 1000000"),
        (solver("start = nan"), "6: `start` must be from 0 to 1000000"),
        (solver("memory = 0"), "6: `memory` must be at least 1 (MiB)"),
        (solver("[checker]\ncommand = 'z3'\nmemory = 0"), "6: `memory` must be at least 1 (MiB)"),
        (solver("[[member]]\nname = 'm'"), "7: there are two members called `m`"),
    ] {
        let run = Sandbox::new().write("s.toml", &text).run(&["solvers", "--config", "s.toml"]);
        run.gives(1, "").says(&format!("error: s.toml:{message}"));
    }
}

#[test]
fn the_flag_beats_the_variable_which_beats_the_user_folder_and_the_current_folder_never_counts() {
    let sandbox = Sandbox::new();
    let listed = |arguments: &[&str], variable: &str| {
        Run::from(sandbox.command(arguments).env("SVHORN_CONFIG", variable).env("PATH", "").output().unwrap()).stdout
    };
    sandbox.write("solvers.toml", &only("from-here"));
    assert!(listed(&["solvers"], "").starts_with("From the built-in solvers.toml"));
    sandbox.write("flag.toml", &only("from-flag")).write("variable.toml", &only("from-variable"));
    sandbox.write("config/svhorn/solvers.toml", &only("from-user"));
    assert!(listed(&["solvers"], "").contains("from-user") || !cfg!(target_os = "linux"));
    assert!(listed(&["solvers"], "variable.toml").contains("from-variable"));
    assert!(listed(&["solvers", "--config", "flag.toml"], "variable.toml").contains("from-flag"));
}

#[cfg(target_os = "linux")]
#[test]
fn without_solvers_the_messages_say_how_to_get_them() {
    let sandbox = task(SAFE);
    let bare = |arguments: &[&str]| {
        Run::from(
            sandbox.command(arguments).env("PATH", "").env("XDG_DATA_HOME", sandbox.path("data")).output().unwrap(),
        )
    };
    let list = bare(&["solvers"]).stdout;
    for advice in ["`svhorn solvers install z3`", "`svhorn solvers install eldarica`", "golem/releases"] {
        assert!(list.contains(advice), "{list}");
    }
    let error = "(error \"svhorn needs an SMT solver: `z3` was not found; run `svhorn solvers install z3`\")";
    bare(&["task.svlib"]).gives(1, error);
    assert!(bare(&["translate", "task.svlib"]).stdout.contains("(set-logic HORN)"));
}

#[test]
fn a_misspelt_member_gets_a_suggestion() {
    let run = task(SAFE).run(&["--solver", "eldarika", "task.svlib"]);
    run.gives(1, "(error \"no member or engine is called `eldarika`; did you mean `eldarica`?\")");
}

const ENDS: &str = include_str!("../programs/measures/lexicographic.svlib");

#[test]
fn a_horn_solver_gets_no_credit_for_a_measure() {
    let sandbox = task(&ENDS.replace("(get-witness)", ""));
    let with = |member: &str| sandbox.run(&["--solver", member, "--stats", "task.svlib"]);
    with("z3").gives(0, "unknown").says("skipped: there is no safety property");
    with("measures").gives(0, "correct").says("winner: measures\n");
}

#[test]
fn a_termination_lemma_is_dumped_though_no_solver_was_asked() {
    let sandbox = task(&ENDS.replace("(get-witness)", ""));
    sandbox.run(&["--solver", "measures", "--dump", "queries", "task.svlib"]).gives(0, "correct");
    let mut files = std::fs::read_dir(sandbox.path("queries")).unwrap().map(|entry| entry.unwrap().path());
    let lemma = files.find(|path| path.to_string_lossy().ends_with("lemma.smt2")).expect("no lemma");
    assert!(std::fs::read_to_string(lemma).unwrap().contains("(set-logic HORN)"));
}

#[test]
fn the_example_of_the_manual_works() {
    let manual = include_str!("../../docs/solvers.md");
    let example = manual.split("```toml\n").nth(1).unwrap().split("```").next().unwrap();
    let run = task(SAFE).write("mine.toml", example).run(&["--config", "mine.toml", "--stats", "task.svlib"]);
    run.gives(0, "correct").says("winner: z3-seeded");
}
