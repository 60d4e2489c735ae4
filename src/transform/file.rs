//! A task as a Horn file.

use std::sync::Arc;

use super::pipeline::{Pipeline, for_solvers};
use crate::cfa::{Automata, Reading};
use crate::effort::Effort;
use crate::horn::{Encoding, Snapshots, comment, encode, print};
use crate::program::Task;
use crate::solver::{Theory, theories};
use crate::syntax::Result;

/// Returns the file, and the ways in which it says less than the task, after the `caveats` known beforehand.
pub fn translate(
    task: &Task,
    encoding: Encoding,
    pipeline: &Pipeline,
    mut caveats: Vec<String>,
) -> Result<(String, Vec<String>)> {
    let effort = Effort::default();
    let program = pipeline.transform_program(task, &effort);
    let automata = Arc::new(Automata::new(&program.output, Reading::Modular)?);
    let clauses = pipeline.transform_clauses(Arc::new(encode(&automata, encoding, Snapshots::Inline)), &effort);
    let problem = for_solvers(clauses.output, &effort);

    for how in [program.approximations, clauses.approximations, problem.approximations].concat() {
        caveats.push(format!("the clauses over-approximate the script, so `unsat` proves nothing: {how}"));
    }
    for how in program.distortions {
        caveats.push(format!("the clauses are about another program, so neither answer proves anything: {how}"));
    }
    if task.has_liveness() {
        caveats.push(
            "the liveness properties (:recurring, :not-recurring) are left out, so `sat` does not prove them".into(),
        );
    }
    if theories(problem.output.terms()).iter().any(|theory| matches!(theory, Theory::Strings | Theory::FloatingPoint)) {
        caveats.push("the clauses use strings or floating point, which the CHC-COMP format does not have".into());
    }

    let entry = task.program.procedures[task.entry].name;
    let version = env!("CARGO_PKG_VERSION");
    let mut text = comment(&format!("The verify-call of {entry}, by svhorn {version}. sat means correct."));
    for caveat in &caveats {
        text += &comment(&format!("Note: {caveat}."));
    }
    Ok((text + &print(&problem.output).text + "(exit)\n", caveats))
}
