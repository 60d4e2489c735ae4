//! Runs one external solver on a system, and reads its answer.

use std::time::Duration;

use super::derivation::{Derivation, GroundFact};
use super::justify::justify;
use super::print::{Layout, Printed, print};
use super::{Interpretation, PredicateId, System};
use crate::replies::{self, Fact, Reply};
use crate::solver::{Context, Dialect, Dump, External, Failure, Launch, Result, Smt, Theory, run, theories};
use crate::syntax::{Symbol, deep};
use crate::term::{Lambda, Map, Op, Sort, Term};

/// What a solver says. None of it is checked yet.
pub enum Solution {
    Model(Interpretation),
    Derivation(Derivation),
    /// A verdict without a witness.
    Claim {
        satisfiable: bool,
    },
}

/// What a solver has printed for a system, still in the words of the problem.
pub struct Response {
    printed: Printed,
    reply: Reply,
}

/// Why a solver should not be started on a system.
pub enum Obstacle {
    /// The system uses this theory, and the solver does not take it.
    Theory(Theory),
    Other(String),
}

impl Response {
    /// Fails if the witness does not fit the system.
    pub fn solution(self, system: &System, smt: &mut Smt) -> Result<Solution> {
        solution(system, &self.printed, self.reply, smt)
    }
}

pub fn obstacle(system: &System, solver: &External) -> Option<Obstacle> {
    let used = theories(system.terms());
    if let Some(theory) = used.iter().find(|theory| !solver.theories.contains(theory)) {
        return Some(Obstacle::Theory(*theory));
    }
    if let Some(theory) = solver.needs.iter().find(|theory| !used.contains(theory)) {
        return Some(Obstacle::Other(format!("is only for {theory}")));
    }
    if solver.linear && !system.is_linear() {
        return Some(Obstacle::Other("takes only linear clauses".into()));
    }
    None
}

/// `None` if the solver has not spoken within the `limit`. As soon as it has, `on_answer` is told whether it says `sat`.
pub fn solve(
    system: &System,
    solver: &External,
    launch: &Launch,
    limit: Option<Duration>,
    context: &Context,
    on_answer: impl FnOnce(bool),
) -> Result<Option<Response>> {
    let context = &Context { dump: context.dump.clone().or_else(Dump::of_horn_queries), ..context.clone() };
    let printed = print(system, Layout::Loose);
    let read = |output: &str| replies::read(solver.dialect, output, &printed.scope);
    let problem = replies::wrap(solver.dialect, &format!("(set-logic HORN)\n{}", printed.commands));
    let limited = Context { control: context.control.child(limit), ..context.clone() };
    let mut launch = launch.clone();
    let mut first = run(&launch, solver.input, problem.clone(), &limited, read);
    if solver.dialect == Dialect::Z3
        && matches!(&first, Err(Failure::Failed(reason)) if reason.contains("unknown parameter"))
        && let Some(adapted) = launch.without_unknown_parameters(context)
    {
        tracing::info!("{}: this Z3 lacks a parameter, so it runs as {adapted}", context.label);
        launch = adapted;
        first = run(&launch, solver.input, problem.clone(), &limited, read);
    }
    let mut reply = match first {
        Err(Failure::Stopped) if context.control.proceed().is_ok() => return Ok(None),
        reply => reply?,
    };
    on_answer(matches!(reply, Reply::Model(_) | Reply::Claim { satisfiable: true }));
    if matches!(reply, Reply::Claim { satisfiable: false }) && !solver.derivation_arguments.is_empty() {
        reply = run(&launch.with_arguments(&solver.derivation_arguments), solver.input, problem, context, read)?;
    }
    Ok(Some(Response { printed, reply }))
}

/// Reads what any of the known solvers has printed for a file.
pub fn read_solution(system: &System, printed: &Printed, output: &str, smt: &mut Smt) -> Result<Solution> {
    solution(system, printed, replies::read(replies::dialect_of(output), output, &printed.scope)?, smt)
}

fn solution(system: &System, printed: &Printed, reply: Reply, smt: &mut Smt) -> Result<Solution> {
    Ok(match reply {
        Reply::Claim { satisfiable } => Solution::Claim { satisfiable },
        Reply::Model(definitions) => Solution::Model(interpretation(system, printed, &definitions)?),
        Reply::Derivation(facts) => Solution::Derivation(justify(system, &ground(system, printed, facts)?, smt)?),
    })
}

fn interpretation(system: &System, printed: &Printed, definitions: &Map<Symbol, Lambda>) -> Result<Interpretation> {
    let declared = system.used_predicates();
    let meaning = |id: PredicateId| {
        let name = printed.names[id];
        let parameters = &system.predicates[id].parameters;
        let Some(lambda) = definitions.get(&name) else {
            // Eldarica and Golem leave out a predicate that nothing derives.
            return Ok(Term::bool(!declared.contains(&id)));
        };
        let wrong_sorts = || Failure::because(format!("the model gives {name} the wrong sorts"));
        if !lambda
            .parameters
            .iter()
            .map(|var| as_written(var.sort()))
            .eq(parameters.iter().map(|var| as_written(var.sort())))
        {
            return Err(wrong_sorts());
        }
        let meaning = lambda.apply(parameters).coerced(Sort::Bool).ok_or_else(wrong_sorts)?;
        if meaning.contains(computes_with_element) { Err(wrong_sorts()) } else { Ok(meaning) }
    };
    (0..system.predicates.len()).map(meaning).collect()
}

/// With `Int` for each declared sort, as a file may have it.
fn as_written(sort: Sort) -> Sort {
    match sort {
        Sort::Declared(_) => Sort::Int,
        Sort::Array(parts) => Sort::array(as_written(parts.0), as_written(parts.1)),
        other => other,
    }
}

/// A solver that was given `Int` for a declared sort may have used more of that than equality.
fn computes_with_element(term: Term) -> bool {
    let has_element = |part: &Term| matches!(part.sort(), Sort::Declared(_));
    match term.as_app() {
        Some((Op::Le | Op::Lt | Op::Add | Op::Mul | Op::Div | Op::Mod, parts)) => parts.iter().any(has_element),
        Some((Op::Eq, [a, b])) => a.sort() != b.sort(),
        _ => false,
    }
}

/// A value in a derivation, in which an integer may stand for an element of a declared sort.
fn value_of(value: Term, sort: Sort) -> Option<Term> {
    value.coerced(sort).or_else(|| match (value.as_app(), sort) {
        (None, Sort::Declared(_)) => Some(Term::element(Symbol::new(&format!("@{}", value.as_int()?)), sort)),
        (Some((Op::ConstArray, &[cell])), Sort::Array(parts)) => {
            Some(Term::apply(Op::ConstArray, &[value_of(cell, parts.1)?], sort))
        }
        (Some((Op::Store, &[array, index, cell])), Sort::Array(parts)) => {
            Some(deep(|| value_of(array, sort))?.store(value_of(index, parts.0)?, value_of(cell, parts.1)?))
        }
        _ => None,
    })
}

/// The facts over the system's own predicates, without `start`, up to the first that some query derives.
fn ground(system: &System, printed: &Printed, facts: Vec<Fact>) -> Result<Vec<GroundFact>> {
    let ids: Map<Symbol, PredicateId> = printed.names.iter().enumerate().map(|(id, &name)| (name, id)).collect();
    let malformed = || Failure::because("the derivation has a fact that fits no predicate");
    let mut grounded = Vec::new();
    let mut positions = Map::default();
    for (number, fact) in facts.into_iter().enumerate() {
        let predicate = match fact.predicate {
            Some(name) if name == printed.start => continue,
            Some(name) if name == printed.failure => None,
            Some(name) => Some(*ids.get(&name).ok_or_else(malformed)?),
            None => None,
        };
        let parameters = predicate.map_or(&[][..], |id| &system.predicates[id].parameters);
        if fact.arguments.len() != parameters.len() {
            return Err(malformed());
        }
        let arguments = fact.arguments.iter().zip(parameters).map(|(&value, var)| value_of(value, var.sort()));
        let arguments = arguments.collect::<Option<_>>().ok_or_else(malformed)?;
        let premises = fact.premises.iter().filter_map(|premise| positions.get(premise).copied()).collect();
        positions.insert(number, grounded.len());
        grounded.push(GroundFact { predicate, arguments, premises });
        if predicate.is_none() {
            break;
        }
    }
    Ok(grounded)
}
