//! Each real engine alone, on some of the scripts in `tests/programs`.

use std::io::Write;

use crate::common::{PATIENCE, Sandbox};
use crate::task;

const WITH_PROCEDURES: [(&str, &str); 3] = [
    (include_str!("../programs/flow/goto-loop.svlib"), "correct"),
    (include_str!("../programs/flow/recursive-sum.svlib"), "correct"),
    (include_str!("../programs/flow/bug-in-double-recursion.svlib"), "incorrect"),
];

fn solves(member: &str, scripts: &[(&str, &str)]) {
    let list = Sandbox::new().run(&["solvers"]).stdout;
    let row = list.lines().find(|row| row.split_whitespace().next() == Some(member)).unwrap();
    if let Some((_, reason)) = row.split_once("unavailable: ").filter(|_| !member.starts_with("z3")) {
        // The test harness would swallow `eprintln!`.
        return std::io::stderr().write_all(format!("SKIPPED the real {member}: {reason}\n").as_bytes()).unwrap();
    }
    for (script, verdict) in scripts {
        let sandbox = task(script);
        let witness = ["--produce-witnesses", "--witness-output-channel", "w"];
        let run = sandbox
            .run(&[&["--solver", member, "--timeout", PATIENCE, "--stats", "task.svlib"], &witness[..]].concat());
        run.gives(0, verdict).says(&format!("winner: {member}\n"));
        sandbox.run(&["validate", "task.svlib", "w"]).gives(0, "confirmed");
    }
}

#[test]
fn z3() {
    solves("z3-plain", &WITH_PROCEDURES);
    solves("z3-global", &WITH_PROCEDURES);
    solves("z3-plain", &[(include_str!("../programs/theories/datatype-states.svlib"), "correct")]);
}

#[test]
fn eldarica() {
    solves("eldarica", &WITH_PROCEDURES);
    solves("eldarica-inlined", &[(include_str!("scripts/bug-behind-calls.svlib"), "incorrect")]);
}

#[test]
fn eldarica_beyond_integers() {
    let scripts = [
        (include_str!("../programs/theories/bit-vector-overflow.svlib"), "incorrect"),
        (include_str!("../programs/theories/datatype-states.svlib"), "correct"),
        (include_str!("../programs/theories/array-swap.svlib"), "incorrect"),
    ];
    solves("eldarica", &scripts);
}

#[test]
fn golem() {
    solves("golem-spacer", &WITH_PROCEDURES);
    solves("golem-spacer", &[(include_str!("../programs/theories/reals-fraction.svlib"), "incorrect")]);
    for member in ["golem-split-tpa", "golem-lawi", "golem-imc", "golem-pdkind"] {
        solves(member, &[(include_str!("../programs/flow/bug-needs-choices.svlib"), "incorrect")]);
        solves(member, &[(include_str!("scripts/bug-behind-calls.svlib"), "incorrect")]);
    }
    solves("golem-kind", &[(include_str!("../programs/inlining/a-small-function-gets-its-contract.svlib"), "correct")]);
}
