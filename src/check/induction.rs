//! Proves theorems about recursive functions by well-founded induction, along the recursion of the functions (Boyer and
//! Moore, 1979). A *theorem* is a universal conjunct of an annotation that has no free variable. Once it is proved, it
//! holds everywhere.
//!
//! If a theorem fails, it fails for values that are least under a given measure. It then holds for all smaller ones, so
//! it may be assumed for any of those. Which ones are chosen bears only on whether a proof is found.

use std::time::Duration;

use itertools::Itertools;

use super::definitions::applied;
use super::descent::{Descent, Measure};
use crate::program::{AnnotationId, Program};
use crate::solver::{Result, Sat, Smt};
use crate::term::{Feature, Function, Kind, Map, Op, Quantifier, Term, Var, occurrences, subterms, variables};

/// The queries have no recursion left, and most take milliseconds.
const LIMIT: Duration = Duration::from_secs(2);
/// There is a measure for each pair of them.
const MAX_VARIABLES: usize = 12;
/// Of all the instances of one theorem in one query. More would not be decided in time.
const MAX_SIZE: usize = 400_000;

pub(super) struct Theorem {
    pub annotation: AnnotationId,
    pub formula: Term,
    /// This is unsatisfiable, and so the formula holds.
    pub failure: Term,
}

/// Those that can be proved. The definitions of their functions must have solutions.
pub(super) fn theorems(program: &Program, smt: &mut Smt) -> Result<Vec<Theorem>> {
    let mut theorems = Vec::new();
    for (annotation, each) in program.annotations.iter().enumerate() {
        let formulas = each.property.terms().iter().filter(|term| term.has(Feature::Function));
        for formula in formulas.flat_map(|term| term.conjuncts()) {
            let failure = prove_by_induction(formula, smt)?;
            theorems.extend(failure.map(|failure| Theorem { annotation, formula, failure }));
        }
    }
    Ok(theorems)
}

/// Returns the unsatisfiable formula that proves a theorem.
pub fn prove_by_induction(formula: Term, smt: &mut Smt) -> Result<Option<Term>> {
    let Kind::Quantified(Quantifier::Forall, bound, body) = formula.kind() else { return Ok(None) };
    let is_closed = variables([formula]).is_empty();
    if !is_closed || bound.len() > MAX_VARIABLES || body.has(Feature::Quantifier) || applied([*body]).is_empty() {
        return Ok(None);
    }
    let least = bound.iter().map(|var| var.refreshed()).collect_vec();
    let instance = |values: &[Term]| body.substitute(bound.iter().copied().zip(values.iter().copied()));
    let claim = instance(&least);
    let unfoldings = occurrences(Feature::Function, [claim]).into_iter().filter_map(unfolding).collect_vec();
    let equations = Term::all(unfoldings.iter().map(|&(application, meaning)| application.equals(meaning)));
    let smaller = unfoldings.iter().flat_map(|&(application, meaning)| recursive_cases(&least, application, meaning));
    let smaller = smaller.unique().collect_vec();

    let hypotheses = |measure: Measure| {
        let is_smaller = |values: &[Term]| measure.falls_to_floor(Descent { before: &least, after: values });
        Term::all(smaller.iter().map(|values| is_smaller(values).implies(instance(values))))
    };
    for hypotheses in Measure::all(least.len()).into_iter().map(hypotheses).unique() {
        let failure = uninterpreted(equations & hypotheses & !claim);
        match smt.solve_with(failure, LIMIT)? {
            Sat::No => return Ok(Some(failure)),
            Sat::Yes => {}
            Sat::Unknown => break,
        }
    }
    Ok(None)
}

/// Whether the theorems and one unfolding of each application rule out a failure. A solver is poor at instantiating a
/// formula about a function that it also unfolds.
pub(super) fn is_excluded(failure: Term, theorems: &[Term], smt: &mut Smt) -> Result<bool> {
    let unfoldings = occurrences(Feature::Function, [failure]).into_iter().filter_map(unfolding);
    let unfolded = Term::all(unfoldings.map(|(application, meaning)| application.equals(meaning))) & failure;
    let ground = Term::all(theorems.iter().map(|&theorem| instances(theorem, &[unfolded])));
    for known in [ground, Term::all(theorems.iter().copied())] {
        if smt.solve_with(uninterpreted(known & unfolded), LIMIT / 4)? == Sat::No {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The instances of a theorem whose one application becomes an application in some terms. If that leaves a variable
/// over, it becomes each index of an array there, and each of those applications.
pub fn instances(theorem: Term, terms: &[Term]) -> Term {
    let Kind::Quantified(Quantifier::Forall, bound, body) = theorem.kind() else { return Term::bool(true) };
    let [pattern] = occurrences(Feature::Function, [*body])[..] else { return Term::bool(true) };
    let mut found = occurrences(Feature::Function, terms.iter().copied());
    found.retain(|application| application.op() == pattern.op());
    let accesses =
        subterms(terms.iter().copied()).into_iter().filter(|part| matches!(part.op(), Some(Op::Select | Op::Store)));
    let indices = accesses.map(|access| access.children()[1]).chain(found.iter().copied()).unique().collect_vec();
    let candidates =
        |var: &Var, application: &Term| match pattern.children().iter().position(|argument| argument == var) {
            Some(position) => vec![application.children()[position]],
            None => indices.iter().copied().filter(|index| index.sort() == var.sort()).collect(),
        };
    let tuples = found.iter().flat_map(|each| bound.iter().map(|var| candidates(var, each)).multi_cartesian_product());
    Term::all(
        tuples
            .take(MAX_SIZE / (body.size() as usize).max(1))
            .map(|values| body.substitute(bound.iter().copied().zip(values))),
    )
}

/// An application, and what the definition of its function makes of it.
fn unfolding(application: Term) -> Option<(Term, Term)> {
    Some((application, application.function()?.definition()?.apply(application.children())))
}

/// For each recursive call in the `meaning` of an application, values for the variables that make it that call.
fn recursive_cases(variables: &[Var], application: Term, meaning: Term) -> Vec<Vec<Term>> {
    let calls = occurrences(Feature::Function, [meaning]).into_iter().filter(|call| call.op() == application.op());
    let values = |call: Term| {
        let position = |var: Var| application.children().iter().position(|&argument| argument == var);
        variables.iter().map(|&var| position(var).map_or(var, |position| call.children()[position])).collect()
    };
    calls.map(values).collect()
}

/// With an arbitrary function in place of each recursive one, which the solver would unfold without end.
fn uninterpreted(formula: Term) -> Term {
    let stand_in = |function: &'static Function| {
        (function, Function::declare(function.name, function.parameters.clone(), function.result))
    };
    let stand_ins: Map<_, _> = applied([formula]).into_iter().map(stand_in).collect();
    formula.rewrite(|part| match part.function().and_then(|function| stand_ins.get(function)) {
        Some(stand_in) => stand_in.of(part.children()),
        None => part,
    })
}
