//! Loop acceleration (Kroening, Lewis and Weissenbacher, CAV 2013). A path through a loop that only adds constants gets a
//! shortcut, which takes it any number of times at once. The reachable states stay the same, but few steps lead to each.
//!
//! ```text
//! while x < n: x += 2    becomes    while x < n: havoc k; assume 0 <= k and x + 2 * k < n; x += 2 * k; x += 2
//! ```
//!
//! Such a path makes no choices, so a trace comes back by losing its `havoc`s of `k`.

use std::sync::Arc;

use itertools::Itertools;

use super::rebuilding::{Rebuilder, without_variables};
use super::{Step, Transformation, WayBack};
use crate::algebra::Polynomial;
use crate::cfa::{Automata, Reading, State};
use crate::dataflow::LiveVariables;
use crate::effort::{Cap, Effort};
use crate::program::{Procedure, StatementId, StatementKind, Task};
use crate::solver::{Result, Smt};
use crate::syntax::{Symbol, deep};
use crate::term::{Map, Sort, Term, Var, variables};
use crate::witness::{self, Trace};

/// Of one loop. Each is a further unknown in every iteration.
const PATHS: Cap = Cap::doubling("paths", 8);
const COUNT: &str = "#count";

pub struct AccelerateLoops;

impl Transformation<Task> for AccelerateLoops {
    fn name(&self) -> &'static str {
        "accelerate-loops"
    }

    fn apply(&self, input: &Task, effort: &Effort) -> Option<Step<Task>> {
        let automata = Automata::new(input, Reading::Modular).ok()?;
        let liveness = LiveVariables::new(&automata);
        let mut output = None;
        for automaton in automata.iter() {
            let procedure = &input.program.procedures[automaton.id];
            let count = Term::fresh(Symbol::new(COUNT), Sort::Int);
            let mut shortcuts = Map::<StatementId, Vec<StatementKind>>::default();
            for statement in &procedure.statements {
                if let (&StatementKind::While(test, body), Some(site)) = (&statement.kind, statement.site)
                    && !automaton.has_invariant(automaton.visits[&site])
                {
                    let mut live = liveness.at(automaton.id, automaton.visits[&site]);
                    live.retain(|var| var.history().is_none());
                    let ends = paths(procedure, body, vec![State::default()], effort);
                    let found = ends.iter().filter_map(|end| shortcut(test, end, &live, count)).concat();
                    shortcuts.extend((!found.is_empty()).then_some((body, found)));
                }
            }
            if shortcuts.is_empty() {
                continue;
            }
            let mut rebuilder = Rebuilder::default();
            for (id, statement) in procedure.statements.iter().enumerate() {
                let mut kinds = shortcuts.remove(&id).unwrap_or_default();
                kinds.push(rebuilder.moved(&statement.kind));
                rebuilder.replace(statement, kinds);
            }
            let changed =
                Arc::make_mut(&mut output.get_or_insert_with(|| input.clone()).program.procedures[automaton.id]);
            changed.statements = rebuilder.statements;
            changed.add_locals(vec![count]);
        }
        Some(Step { output: output?, way_back: Box::new(Shortcuts), approximation: None })
    }
}

/// The ends of those paths through a statement that only test and assign.
fn paths(procedure: &Procedure, id: StatementId, mut states: Vec<State>, effort: &Effort) -> Vec<State> {
    let through = |states: Vec<State>, part: StatementId| deep(|| paths(procedure, part, states, effort));
    let assuming = |mut states: Vec<State>, condition: Term| {
        states.iter_mut().for_each(|state| state.assume(condition));
        states.into_iter().filter(|state| !state.condition().is_false()).collect_vec()
    };
    match procedure.statements[id].kind {
        StatementKind::Assume(condition) => assuming(states, condition),
        StatementKind::Assign(ref pairs) => {
            states.iter_mut().for_each(|state| state.assign(pairs));
            states
        }
        StatementKind::Sequence(ref parts) => parts.iter().copied().fold(states, through),
        StatementKind::If(test, then, otherwise) => {
            let first = through(assuming(states.clone(), test), then);
            effort.take(PATHS, [first, otherwise.into_iter().fold(assuming(states, !test), through)].concat())
        }
        _ => Vec::new(),
    }
}

/// The statements that take a path `count` times, and leave the loop's test true.
fn shortcut(test: Term, end: &State, live: &[Var], count: Var) -> Option<Vec<StatementKind>> {
    let step = |&var: &Var| {
        (var.sort() == Sort::Int).then(|| (var, end.value(var) - var)).filter(|(_, step)| step.is_literal())
    };
    let steps: Vec<(Var, Term)> = live.iter().filter(|&&var| end.value(var) != var).map(step).collect::<Option<_>>()?;
    let after = |times: Term| steps.iter().map(|&(var, step)| (var, var + step * times)).collect_vec();
    let moving = steps.iter().map(|&(var, _)| var).collect_vec();
    let zero = Term::int(0);
    let last = after(count - Term::int(1));
    let guards = (test & end.condition()).conjuncts().into_iter().map(|guard| throughout(guard, &last, &moving));
    let is_taken = zero.below(count) & Term::all(guards.collect::<Option<Vec<_>>>()?) & test.substitute(after(count));
    (!steps.is_empty()).then(|| {
        vec![
            StatementKind::Havoc(vec![count]),
            StatementKind::Assume(count.equals(zero) | is_taken),
            StatementKind::Assign(after(count)),
        ]
    })
}

/// That a guard holds from the present state to the `last`. A linear one does if both lie on the same side of it.
fn throughout(guard: Term, last: &[(Var, Term)], moving: &[Var]) -> Option<Term> {
    let moves = |terms: &[Term]| variables(terms.iter().copied()).iter().any(|var| moving.contains(var));
    if !moves(&[guard]) {
        return Some(guard);
    }
    let at_both_ends = |formula: Term| formula & formula.substitute(last.iter().copied());
    let (polynomial, condition) = match Polynomial::of_equation(!guard) {
        Some(gap) => {
            let sides = [gap.to_term(), -gap.to_term()].map(|side| at_both_ends(Term::int(0).below(side)));
            (gap, Term::any(sides))
        }
        None => (Polynomial::of_inequality(guard).or_else(|| Polynomial::of_equation(guard))?, at_both_ends(guard)),
    };
    let is_linear =
        polynomial.monomials().all(|(factors, _)| !moves(factors) || matches!(factors[..], [only] if only.is_var()));
    is_linear.then_some(condition)
}

struct Shortcuts;

impl WayBack<Task> for Shortcuts {
    fn counterexample(&self, mut trace: Trace, _: &mut Smt) -> Result<Trace> {
        let is_count = |values: &witness::Values| values.iter().any(|(name, _)| name.as_str() == COUNT);
        trace.steps.retain(|step| !matches!(step, witness::Step::Havoc(values) if is_count(values)));
        Ok(without_variables(trace, COUNT))
    }
}
