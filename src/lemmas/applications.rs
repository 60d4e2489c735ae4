//! Applications of functions as features: those of the text, and the same functions at other variables.

use itertools::Itertools;

use super::hints::Hints;
use crate::effort::{Cap, Effort};
use crate::term::{Function, Op, Sort, Term};

/// For one predicate. Each is unfolded or instantiated in every query.
const APPLICATIONS: Cap = Cap::doubling("applications", 12);
/// Of one function that the procedure does not apply itself, or applies to other things than its variables.
const TUPLES: Cap = Cap::doubling("applications", 6);

pub(super) fn is_watchable(function: &Function) -> bool {
    matches!(function.result, Sort::Int | Sort::Bool)
}

/// Of the `functions`, and the lengths of strings. The likeliest come first.
pub(super) fn applications(hints: &Hints, functions: &[&'static Function], effort: &Effort) -> Vec<Term> {
    let strings = hints.parameters.iter().filter(|var| var.sort() == Sort::String);
    let lengths = strings.map(|&string| Term::apply(Op::Theory("str.len", [None; 2]), &[string], Sort::Int));
    let mut written = hints.text.applications.clone();
    written.retain(|application| application.function().is_some_and(is_watchable));

    let varied = written.iter().flat_map(|&application| with_one_replaced(application, hints)).collect_vec();
    let on_variables = functions.iter().flat_map(|&function| {
        let choices = function.parameters.iter().map(|&sort| of_sort(hints, sort));
        let tuples = choices.multi_cartesian_product().take(1 << 12).filter(|tuple| tuple.iter().all_unique());
        effort.take(TUPLES, tuples).into_iter().map(move |tuple| function.of(&tuple))
    });
    let all = lengths.chain(written.iter().copied()).chain(varied).chain(on_variables);
    effort.take(APPLICATIONS, all.filter(|&term| hints.is_in_scope(term)).unique())
}

fn of_sort(hints: &Hints, sort: Sort) -> Vec<Term> {
    hints.parameters.iter().copied().filter(|var| var.sort() == sort).collect()
}

/// An integer argument is replaced by a counter, by how far that has fallen, or by a neighbour of those. Any other is
/// replaced by a variable.
fn with_one_replaced(application: Term, hints: &Hints) -> Vec<Term> {
    let Some(function) = application.function() else { return Vec::new() };
    let mut counters = Vec::new();
    for (&var, step) in hints.parameters.iter().filter_map(|var| Some((var, hints.text.step(*var)?))) {
        let passed = hints.text.starts(var).filter(|start| step < 0 && start.is_var()).map(|start| start - var);
        let around = |count: Term| [count, count + Term::int(step.abs()), count - Term::int(step.abs())];
        counters.extend([var].into_iter().chain(passed).flat_map(around));
    }
    let mut varied = Vec::new();
    for (position, argument) in application.children().iter().enumerate() {
        for other in if argument.sort() == Sort::Int { counters.clone() } else { of_sort(hints, argument.sort()) } {
            let mut arguments = application.children().to_vec();
            arguments[position] = other;
            varied.push(function.of(&arguments));
        }
    }
    varied
}
