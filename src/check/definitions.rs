//! A recursive definition such as `f(x) = f(x) + 1` has no model, and would make every proof vacuous. So those in a
//! witness must terminate.

use itertools::Itertools;

use super::{Objection, Result};
use crate::program::Program;
use crate::solver::{Sat, Smt};
use crate::syntax::deep;
use crate::term::{Function, Op, Sort, Substitution, Term};

/// An application of the group inside one of its definitions.
struct Recursion {
    /// The conditions of the `ite`s around it.
    guard: Term,
    parameters: &'static [Term],
    arguments: &'static [Term],
}

/// Any constant would do as the lower bound of a measure.
const FLOOR: i64 = -1_000_000;
const MAX_SIZE: u32 = 100_000;

pub(super) fn require_termination(program: &Program, smt: &mut Smt) -> Result<()> {
    for group in &program.witness_definitions {
        if !terminates(group, smt)? {
            let name = group[0].name;
            return Err(Objection::Undecided(format!("the witness's definition of `{name}` is not seen to terminate")));
        }
    }
    Ok(())
}

/// Looks for a parameter, its negation, or a difference of two, that falls in every recursive application.
fn terminates(group: &[&'static Function], smt: &mut Smt) -> Result<bool> {
    let mut recursions = Vec::new();
    for definition in group.iter().filter_map(|function| function.definition()) {
        if definition.body.size() > MAX_SIZE {
            return Ok(false);
        }
        collect(definition.body, Term::bool(true), group, &definition.parameters, &mut recursions);
    }
    let arity = group.iter().map(|function| function.parameters.len()).min().unwrap_or(0);
    let operands = [None].into_iter().chain((0..arity).map(Some));
    for (j, i) in operands.clone().cartesian_product(operands).filter(|(j, i)| i != j) {
        let failure = Term::any(recursions.iter().map(|recursion| recursion.guard & !falls(recursion, i, j)));
        // The solver must not use the very definitions that are in doubt.
        let is_quantified_over =
            failure.contains(|part| part.is_quantified() && part.contains(|inner| applies(inner, group)));
        let opaque = Substitution::default().rewrite(failure, &mut |part| match applies(part, group) {
            true => Term::auxiliary("result", part.sort()),
            false => part,
        });
        if !is_quantified_over && smt.check_with(opaque)? == Sat::No {
            return Ok(true);
        }
    }
    Ok(recursions.is_empty())
}

fn applies(term: Term, group: &[&'static Function]) -> bool {
    matches!(term.op(), Some(Op::Function(function)) if group.contains(&function))
}

fn collect(
    term: Term,
    guard: Term,
    group: &[&'static Function],
    parameters: &'static [Term],
    found: &mut Vec<Recursion>,
) {
    if applies(term, group) {
        found.push(Recursion { guard, parameters, arguments: term.children() });
    }
    let children = term.children();
    for (i, &child) in children.iter().enumerate() {
        // An operand matters only where the earlier ones have not decided the result.
        let reached = match (term.op(), i) {
            (Some(Op::Ite), 1) => children[0],
            (Some(Op::Ite), 2) => !children[0],
            (Some(Op::And), _) => Term::all(children[..i].iter().copied()),
            (Some(Op::Or), _) => !Term::any(children[..i].iter().copied()),
            _ => Term::bool(true),
        };
        deep(|| collect(child, guard & reached, group, parameters, found));
    }
}

fn falls(recursion: &Recursion, plus: Option<usize>, minus: Option<usize>) -> Term {
    let measure = |terms: &[Term]| {
        let [first, second] = [plus, minus].map(|position| position.map_or(Term::int(0), |i| terms[i]));
        (first.sort() == Sort::Int && second.sort() == Sort::Int).then(|| first - second)
    };
    if let (Some(before), Some(after)) = (measure(recursion.parameters), measure(recursion.arguments)) {
        return Term::int(FLOOR).at_most(before) & after.below(before);
    }
    let Some(i) = plus else { return Term::bool(false) };
    match recursion.arguments[i].as_app() {
        Some((Op::Field(constructor, _), &[whole])) if minus.is_none() && whole == recursion.parameters[i] => {
            Term::apply(Op::Is(constructor), &[whole], Sort::Bool)
        }
        _ => Term::bool(false),
    }
}
