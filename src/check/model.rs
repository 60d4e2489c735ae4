//! Checks that the model of a trace is one: that its elements, its recursive definitions and the script's, and the
//! script's assertions can hold together.

use std::time::Duration;

use super::discharge::is_satisfiable;
use super::{Objection, Result, definitions};
use crate::program::Task;
use crate::solver::{Sat, Smt};
use crate::term::{Feature, Set, Sort, Term, occurrences};
use crate::witness::Trace;

/// For the question whether the model alone makes the assertions true, which is only a short cut.
const VALIDITY_TIME: Duration = Duration::from_millis(500);

/// Tells the solver of the model and the assertions. Returns why they describe no run, if they do not.
pub fn prepare(task: &Task, trace: &Trace, smt: &mut Smt) -> Result<Option<String>> {
    let (program, model) = (&task.program, &trace.model);
    let entry = program.procedures[task.entry].name;
    if trace.entry != entry {
        return Ok(Some(format!("the trace starts in `{}`, but the `verify-call` in `{entry}`", trace.entry)));
    }
    smt.reset();
    let mut sorts: Vec<Sort> = model.over_integers.iter().flat_map(|(function, _)| function.sorts()).collect();
    while let Some(sort) = sorts.pop() {
        match sort {
            Sort::Declared(_) => smt.read_as_integers(sort),
            Sort::Array(parts) => sorts.extend([parts.0, parts.1]),
            _ => {}
        }
    }
    // Two names are two elements, so their sort must be that large. An assertion may forbid that it is any larger.
    for element in occurrences(Feature::Element, trace.terms()) {
        smt.assert(element.refreshed().equals(element));
    }

    // The model's own definitions use nothing of the script's.
    let meanings = model.meanings().map(|(_, meaning)| meaning.body);
    let own = definitions::applied(meanings.chain(model.constants.iter().map(|&(_, value)| value)));
    definitions::require_solutions(own.clone(), &Set::default(), smt)?;
    model.meanings().for_each(|(function, meaning)| smt.interpret(function, meaning.clone()));
    model.constants.iter().for_each(|&(constant, value)| smt.assert(constant.equals(value)));

    // A solver's `sat` says nothing of a recursive definition beyond the points at which it has unfolded it.
    let mut others = definitions::applied(trace.terms());
    others.extend(program.recursive_functions.iter().chain(&task.added_functions).copied());
    definitions::require_solutions(others, &own.into_iter().collect(), smt)?;

    let axioms = Term::all(program.axioms.iter().map(|&axiom| model.interpret(axiom)));
    // A solver sees more easily that a quantified formula cannot fail than that it can hold.
    if axioms.is_true() || (axioms.has(Feature::Quantifier) && smt.solve_with(!axioms, VALIDITY_TIME)? == Sat::No) {
        return Ok(None);
    }
    smt.assert(axioms);
    match is_satisfiable(Term::bool(true), smt)? {
        Sat::Yes => Ok(None),
        Sat::No => Ok(Some("the trace's model violates an `assert`".into())),
        Sat::Unknown => {
            Err(Objection::Undecided("the SMT solver cannot decide whether the model satisfies the assertions".into()))
        }
    }
}
