//! The ways to write a command line.

use crate::common::PATIENCE;
use crate::{SAFE, UNSAFE, task};

#[test]
fn verify_is_a_subcommand_unless_a_script_has_that_name() {
    let sandbox = task(SAFE);
    sandbox.run(&["verify", "--timeout", "1e-9", "--timeout", PATIENCE, "task.svlib"]).gives(0, "correct");
    sandbox.run(&["--timeout", PATIENCE, "verify", "task.svlib"]).gives(0, "correct");
    sandbox.write("verify", UNSAFE).write("more.svlib", "(get-info :name)");
    sandbox.run(&["verify"]).gives(0, "incorrect");
    sandbox.run(&["verify", "more.svlib", "--timeout", PATIENCE]).gives(0, "incorrect\n(:name \"svhorn\")");
}

#[test]
fn a_flag_may_stand_before_its_subcommand() {
    let sandbox = task(SAFE);
    sandbox.write("w", "((annotate-tag loop :invariant (<= i 10)))");
    sandbox
        .run(&["-v", "--timeout", PATIENCE, "--verdict", "validate", "task.svlib", "w"])
        .gives(0, "confirmed\ncorrect");
    sandbox.run(&["-o", "lint", "--encoding=per-statement", "translate", "task.svlib"]).gives(0, "");
    assert!(sandbox.read("lint").contains("(set-logic HORN)"));
}

#[test]
fn a_flag_that_the_subcommand_lacks_is_named() {
    task(SAFE).run(&["--explain", "lint", "task.svlib"]).gives(2, "").says("'--explain'").says("svhorn lint");
}

#[test]
fn after_a_flag_a_script_may_be_named_like_a_subcommand() {
    let sandbox = task(SAFE);
    sandbox.write("report", UNSAFE).run(&["--timeout", PATIENCE, "report"]).gives(0, "incorrect");
    sandbox.run(&["--dump", "bench", "task.svlib"]).gives(0, "correct");
}

#[test]
fn the_built_in_configuration_can_be_printed() {
    task(SAFE).run(&["solvers", "--print-config"]).gives(0, include_str!("../../solvers.toml").trim_end());
    task(SAFE).run(&["solvers", "--print-config", "install", "z3"]).gives(2, "").says("cannot be used");
}
