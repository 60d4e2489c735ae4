//! Runs one external solver on a problem, and carries its answer back to the exact clauses.

use super::derivation::{Ground, justify, to_trace};
use super::print::Text;
use super::{Interpretation, Problem};
use crate::replies::{self, Fact, Reply};
use crate::solver::{External, Failure, Launch, Result, Smt, run, theories};
use crate::syntax::Symbol;
use crate::term::{Lambda, Map, Term};
use crate::witness::Trace;

/// What a solver says. None of it is checked yet.
pub enum Solution {
    Model(Interpretation),
    Counterexample(Trace),
    /// A verdict without a witness.
    Claim {
        correct: bool,
    },
}

impl Problem {
    /// Why a solver should not be started on this problem, if it should not.
    pub fn obstacle(&self, solver: &External) -> Option<String> {
        let used = theories(self.system.terms());
        let missing = used
            .iter()
            .find(|theory| !solver.theories.contains(theory))
            .map(|theory| format!("does not take {theory}"));
        let idle =
            || solver.needs.iter().find(|theory| !used.contains(theory)).map(|theory| format!("is only for {theory}"));
        missing
            .or_else(idle)
            .or_else(|| (solver.linear && !self.system.is_linear()).then(|| "takes only linear clauses".into()))
    }
}

/// `on_answer` is called as soon as the solver has spoken.
pub fn solve(
    problem: &Problem,
    solver: &External,
    launch: &Launch,
    smt: &mut Smt,
    on_answer: impl FnOnce(),
) -> Result<Solution> {
    let printed = problem.print();
    let read = |output: &str| replies::read(solver.dialect, output, &printed.scope);
    let reply = run(launch, solver.input, replies::wrap(solver.dialect, &printed.text), &smt.context, read)?;
    on_answer();
    match reply {
        Reply::Claim { satisfiable: false } if !problem.approximations.is_empty() => {
            Err(Failure::because("refuted an approximation"))
        }
        Reply::Claim { satisfiable } => Ok(Solution::Claim { correct: satisfiable }),
        Reply::Model(definitions) => {
            problem.restore_model(interpretation(problem, &printed, &definitions)?).map(Solution::Model)
        }
        Reply::Derivation(facts) => {
            let inferences = justify(&problem.system, &ground(problem, &printed, facts)?, smt)?;
            let root = inferences.len().checked_sub(1).ok_or(Failure::because("the derivation is empty"))?;
            Ok(Solution::Counterexample(problem.restore_trace(to_trace(&problem.system, &inferences, root)?)))
        }
    }
}

/// Eldarica and Golem leave out a predicate that nothing derives.
fn interpretation(problem: &Problem, printed: &Text, definitions: &Map<Symbol, Lambda>) -> Result<Interpretation> {
    let meaning = |(predicate, name): (&super::Predicate, &Symbol)| {
        let Some(lambda) = definitions.get(name) else { return Ok(Term::bool(false)) };
        let fits = lambda.parameters.iter().map(|var| var.sort()).eq(predicate.parameters.iter().map(|var| var.sort()));
        let meaning = fits.then(|| lambda.apply(&predicate.parameters).coerced(crate::term::Sort::Bool)).flatten();
        meaning.ok_or_else(|| Failure::because(format!("the model gives {name} the wrong sorts")))
    };
    problem.system.predicates.iter().zip(&printed.names).map(meaning).collect()
}

fn ground(problem: &Problem, printed: &Text, facts: Vec<Fact>) -> Result<Vec<Ground>> {
    let ids: Map<Symbol, usize> = printed.names.iter().enumerate().map(|(id, &name)| (name, id)).collect();
    let (mut grounds, mut positions) = (Vec::new(), Vec::new());
    for fact in facts {
        if fact.predicate == Some(printed.start) {
            positions.push(None);
            continue;
        }
        let malformed = || Failure::because("the derivation has a fact that fits no predicate");
        let predicate = fact.predicate.map(|name| ids.get(&name).copied().ok_or_else(malformed)).transpose()?;
        let parameters = predicate.map_or(&[][..], |id| &problem.system.predicates[id].parameters);
        let arguments: Option<Vec<Term>> =
            fact.arguments.iter().zip(parameters).map(|(value, var)| value.coerced(var.sort())).collect();
        let arguments = arguments.filter(|_| fact.arguments.len() == parameters.len()).ok_or_else(malformed)?;
        let premises = fact.premises.iter().filter_map(|&premise| *positions.get(premise)?).collect();
        positions.push(Some(grounds.len()));
        grounds.push(Ground { predicate, arguments, premises });
    }
    Ok(grounds)
}
