//! A recursive definition such as `f(x) = f(x) + 1` has no solution. In a proof it would prove anything, and beside a
//! trace it would mean that there is no model. So definitions must be seen to have one, in one of three ways.

use std::time::Duration;

use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

use super::descent::{Descent, FLOOR, Measure};
use super::{Condition, Objection, Result, Subject};
use crate::cfa::on_cycles;
use crate::solver::{Sat, Smt};
use crate::syntax::deep;
use crate::term::{Feature, Function, Lambda, Map, Op, Set, Sort, Term, occurrences};

/// A body is gone through as a tree.
const MAX_SIZE: u32 = 100_000;
/// The queries are small, and a measure that takes longer is unlikely to be the right one.
const LIMIT: Duration = Duration::from_secs(2);

/// An application of a group's function inside one of the group's definitions.
struct Recursion {
    /// The positions in the group of the two functions.
    caller: usize,
    callee: usize,
    /// Where this is false, the result of the application does not matter.
    guard: Term,
    parameters: &'static [Term],
    application: Term,
}

impl Recursion {
    fn descent(&self) -> Descent<'_> {
        Descent { before: self.parameters, after: self.application.children() }
    }
}

/// Functions that call each other.
struct Group<'a> {
    functions: Vec<&'static Function>,
    definitions: Vec<&'static Lambda>,
    smt: &'a mut Smt,
    shown: &'a mut Vec<Condition>,
}

/// The recursive functions in some terms.
pub(super) fn applied(terms: impl IntoIterator<Item = Term>) -> Vec<&'static Function> {
    let functions = occurrences(Feature::Function, terms).into_iter().filter_map(Term::function);
    functions.filter(|function| function.definition().is_some()).unique().collect()
}

/// Of some functions and those that they use, but for the `known` ones. Returns what was shown.
pub(super) fn require_solutions(
    mut functions: Vec<&'static Function>,
    known: &Set<&'static Function>,
    smt: &mut Smt,
) -> Result<Vec<Condition>> {
    functions = functions.into_iter().filter(|function| !known.contains(function)).unique().collect();
    let mut numbers: Map<&'static Function, usize> = functions.iter().copied().zip(0..).collect();
    let mut uses = DiGraphMap::<usize, ()>::new();
    let mut next = 0;
    while let Some(function) = functions.get(next) {
        uses.add_node(next);
        for used in applied(function.definition().map(|definition| definition.body)) {
            if !known.contains(used) {
                let number = *numbers.entry(used).or_insert(functions.len());
                if number == functions.len() {
                    functions.push(used);
                }
                uses.add_edge(next, number, ());
            }
        }
        next += 1;
    }
    let mut shown = Vec::new();
    // What a group uses comes before it, so the solver may rely on that.
    for members in kosaraju_scc(&uses) {
        let functions = members.into_iter().map(|number| functions[number]).collect_vec();
        let (name, definitions) = (functions[0].name, functions.iter().filter_map(|each| each.definition()).collect());
        if !(Group { functions, definitions, smt, shown: &mut shown }).has_solution()? {
            let reason = format!("the definition of `{name}` is not seen to terminate, so it may have no solution");
            return Err(Objection::Undecided(reason));
        }
    }
    Ok(shown)
}

impl Group<'_> {
    fn has_solution(&mut self) -> Result<bool> {
        if self.definitions.iter().any(|definition| definition.body.size() > MAX_SIZE) {
            return Ok(false);
        }
        let mut recursions = Vec::new();
        for (caller, definition) in self.definitions.iter().enumerate() {
            self.collect(caller, definition.body, Term::bool(true), &mut recursions);
        }
        Ok(self.definitions.iter().all(|definition| self.is_tail_recursive(definition.body))
            || self.terminates(recursions.iter().collect())?
            || self.descends_harmlessly(&recursions)?)
    }

    fn position(&self, term: Term) -> Option<usize> {
        self.functions.iter().position(|&function| term.op() == Some(Op::Function(function)))
    }

    fn recurses(&self, term: Term) -> bool {
        term.has(Feature::Function) && term.contains(|part| self.position(part).is_some())
    }

    fn collect(&self, caller: usize, term: Term, guard: Term, found: &mut Vec<Recursion>) {
        if let Some(callee) = self.position(term) {
            let parameters = &self.definitions[caller].parameters;
            found.push(Recursion { caller, callee, guard, parameters, application: term });
        }
        let children = term.children();
        for (i, &child) in children.iter().enumerate().filter(|(_, child)| child.has(Feature::Function)) {
            // An operand matters only where the earlier ones have not decided the result.
            let reached = match (term.op(), i) {
                (Some(Op::Ite), 1) => children[0],
                (Some(Op::Ite), 2) => !children[0],
                (Some(Op::And), _) => Term::all(children[..i].iter().copied()),
                (Some(Op::Or), _) => !Term::any(children[..i].iter().copied()),
                _ => Term::bool(true),
            };
            deep(|| self.collect(caller, child, guard & reached, found));
        }
    }

    /// The first way: where such a recursion never ends, any one value will do (Manolios and Moore). Under `and` and
    /// `or`, that value is `false`.
    fn is_tail_recursive(&self, term: Term) -> bool {
        let are_tails = |terms: &[Term]| terms.iter().all(|&each| deep(|| self.is_tail_recursive(each)));
        match term.as_app() {
            Some((_, arguments)) if self.position(term).is_some() => !arguments.iter().any(|&each| self.recurses(each)),
            Some((Op::Ite, [condition, branches @ ..])) => !self.recurses(*condition) && are_tails(branches),
            Some((Op::And | Op::Or, operands)) => are_tails(operands),
            _ => !self.recurses(term),
        }
    }

    /// The second way, by a lexicographic measure: an entry that never rises settles the applications in which it falls.
    fn terminates(&mut self, mut open: Vec<&Recursion>) -> Result<bool> {
        let is_settled = |open: &[&Recursion]| on_cycles(open.iter().map(|each| (each.caller, each.callee))).is_empty();
        loop {
            let count = open.len();
            for measure in self.measures() {
                if is_settled(&open) {
                    return Ok(true);
                } else if !self
                    .is_impossible(Term::any(open.iter().map(|each| each.guard & !measure.stays_low(each.descent()))))?
                {
                    continue;
                }
                for recursion in std::mem::take(&mut open) {
                    if !self.is_impossible(recursion.guard & !measure.falls_to_floor(recursion.descent()))? {
                        open.push(recursion);
                    }
                }
            }
            if open.len() == count {
                return Ok(is_settled(&open));
            }
        }
    }

    /// The third way: a measure falls without a bound, as in a factorial or sum whose base case is just `n = 0`.
    fn descends_harmlessly(&mut self, recursions: &[Recursion]) -> Result<bool> {
        for measure in self.measures() {
            if self
                .is_impossible(Term::any(recursions.iter().map(|each| each.guard & !measure.falls(each.descent()))))?
                && (self.is_constant_below_floor(measure)? || self.only_adds(recursions)?)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether constants solve the equations below the floor. The rest then follows by induction.
    fn is_constant_below_floor(&mut self, measure: Measure) -> Result<bool> {
        let mut failures = Vec::new();
        for definition in &self.definitions {
            let Some(size) = measure.of(&definition.parameters) else { return Ok(false) };
            let body = self.replace(definition.body, Term::default_of);
            failures.push(size.below(Term::int(FLOOR)) & !body.equals(Term::default_of(body.sort())));
        }
        self.is_impossible(Term::any(failures))
    }

    /// Whether there is just one application, to whose result something is added. One value on each endless chain of
    /// applications then fixes all the others, in both directions.
    fn only_adds(&mut self, recursions: &[Recursion]) -> Result<bool> {
        let Ok(application) = recursions.iter().map(|each| each.application).all_equal_value() else {
            return Ok(false);
        };
        let (body, guard) = (self.definitions[0].body, Term::any(recursions.iter().map(|each| each.guard)));
        if !matches!(application.sort(), Sort::Int | Sort::Real) || self.recurses(guard) {
            return Ok(false);
        }
        self.is_impossible(guard & !body.equals(self.replace(body, Term::default_of) + application))
    }

    fn measures(&self) -> Vec<Measure> {
        let arity = self.functions.iter().map(|function| function.parameters.len()).min().unwrap_or(0);
        Measure::all(arity)
    }

    fn replace(&self, term: Term, mut result: impl FnMut(Sort) -> Term) -> Term {
        term.rewrite(|part| if self.position(part).is_some() { result(part.sort()) } else { part })
    }

    /// Whatever the group's applications give: the solver must not use the very definitions that are in doubt.
    fn is_impossible(&mut self, failure: Term) -> Result<bool> {
        if failure.contains(|part| part.is_quantified() && self.recurses(part)) {
            return Ok(false);
        }
        let failure = self.replace(failure, |sort| Term::auxiliary("result", sort));
        let is_impossible = self.smt.solve_with(failure, LIMIT)? == Sat::No;
        if is_impossible {
            self.shown.push(Condition { subject: Subject::Definition(self.functions[0].name), failure });
        }
        Ok(is_impossible)
    }
}
