//! Verification conditions: symbolic execution of the modular reading, in which no cycle is left.

use std::collections::BTreeSet;

use crate::cfa::{Automata, Automaton, Call, Node, Obligation, Operation, State, selectors};
use crate::program::ProcId;
use crate::solver::{Control, Failure, Result};
use crate::syntax::deep;
use crate::term::{Map, Term, Var, variables};

/// One place where an obligation could fail.
pub struct Goal {
    pub obligation: Obligation,
    /// Satisfiable exactly if it does.
    pub failure: Term,
    /// After a long path, the same with only its end, where the earlier goals count as met. If they are, and this is
    /// unsatisfiable, so is `failure`.
    pub local_failure: Option<Term>,
    /// The values there of the variables that the obligation reads.
    pub values: Vec<(Var, Term)>,
}

struct Generator<'a> {
    automata: &'a Automata,
    control: &'a Control,
    in_context: bool,
    /// The procedures whose contracts are being proved, or have been.
    proved: BTreeSet<ProcId>,
    unproved: Vec<ProcId>,
    goals: Vec<Goal>,
    /// Calls to procedures without contracts are expanded, which can double the work at each level.
    expansions: usize,
}

const MAX_EXPANSIONS: usize = 200_000;
const LOCAL_FACTS: usize = 12;

/// The goals of automata whose loops all leap, and whose recursive procedures all have contracts.
///
/// `in_context` proves a contract anew at each call, with what the caller knows. Otherwise each is proved once, from
/// its `:requires` alone, which is quicker and demands more.
pub fn goals(automata: &Automata, in_context: bool, control: &Control) -> Result<Vec<Goal>> {
    let (proved, unproved, goals) = Default::default();
    let mut generator = Generator { automata, control, in_context, proved, unproved, goals, expansions: 0 };
    let root = automata.root();
    let start = State::default().enter(root, &automata.task.arguments);
    match root.recursive {
        true => drop(generator.invoke(root, start, true)?),
        false => drop(generator.run(root, root.entry, start, true)?),
    }
    while let Some(id) = generator.unproved.pop() {
        if let Some(contract) = &automata[id].contract {
            generator.run(&automata[id], contract.body, State::default(), false)?;
        }
    }
    Ok(generator.goals)
}

impl Generator<'_> {
    /// Executes from `start`, and returns the state at the exit if some path gets there.
    fn run(&mut self, automaton: &Automaton, start: Node, state: State, is_root: bool) -> Result<Option<State>> {
        self.control.proceed()?;
        let mut arrivals = Map::from_iter(origins(automaton, start, state));
        let mut end = None;
        for &node in &automaton.order {
            let Some(state) = arrivals.remove(&node).and_then(State::merge) else { continue };
            if node == automaton.exit {
                end = Some(state);
                continue;
            }
            for (selector, operation, target) in automaton.branches(node) {
                let mut next = state.clone();
                next.constrain(selector);
                let is_restarted = !automaton.reducible && automaton.loop_at(target).is_some();
                if self.step(operation, &mut next, is_root)? && !is_restarted && !next.condition().is_false() {
                    arrivals.entry(target).or_default().push(next);
                }
            }
        }
        // A run that is left over has not been checked, so nothing may be concluded.
        if arrivals.is_empty() { Ok(end) } else { Err(Failure::because("a cycle has no invariant to cut it")) }
    }

    /// Returns whether the run goes on.
    fn step(&mut self, operation: &Operation, state: &mut State, is_root: bool) -> Result<bool> {
        match operation {
            Operation::Covered => return Ok(false),
            Operation::Check(obligation) => self.demand(obligation, state, is_root),
            Operation::Call(call) => return self.call(call, state),
            other => state.execute(other),
        }
        Ok(true)
    }

    fn demand(&mut self, obligation: &Obligation, state: &mut State, is_root: bool) {
        if is_root && obligation.assumed_at_root {
            return state.assume(obligation.condition);
        }
        let condition = state.evaluate(obligation.condition);
        let failure = state.condition() & !condition;
        if !failure.is_false() {
            let values = variables([obligation.condition]).into_iter().map(|var| (var, state.value(var))).collect();
            let local_failure = state.recent(LOCAL_FACTS).map(|recent| recent & !condition);
            self.goals.push(Goal { obligation: *obligation, failure, local_failure, values });
            state.note(condition);
        }
    }

    fn call(&mut self, call: &Call, state: &mut State) -> Result<bool> {
        let callee = &self.automata[call.callee];
        let end = deep(|| self.invoke(callee, state.enter(callee, &call.arguments), false))?;
        Ok(end.map(|end| state.resume(call, callee, end)).is_some())
    }

    fn invoke(&mut self, callee: &Automaton, mut state: State, is_root: bool) -> Result<Option<State>> {
        if callee.contract.is_none() || self.in_context {
            self.expansions += 1;
        }
        if self.expansions > MAX_EXPANSIONS {
            return Err(Failure::because(
                "too many calls would have to be expanded; contracts that stand alone avoid that",
            ));
        }
        let Some(contract) = &callee.contract else { return self.run(callee, callee.entry, state, is_root) };
        state.assign(&contract.recorded);
        contract.requires.iter().for_each(|obligation| self.demand(obligation, &mut state, is_root));
        let is_new = self.proved.insert(callee.id);
        if is_new && self.in_context {
            // One proof must serve the recursive calls too, whatever their arguments.
            let mut start = state.clone();
            start.havoc(callee.procedure.variables().filter(|_| callee.recursive));
            self.run(callee, contract.body, start, false)?;
            self.proved.remove(&callee.id);
        } else if is_new {
            self.unproved.push(callee.id);
        }
        state.leap(&contract.summary);
        Ok(Some(state))
    }
}

/// Where execution starts. In irreducible flow it starts anew at every head, as in Floyd's method, knowing only the
/// variables that the procedure never writes.
fn origins(automaton: &Automaton, start: Node, state: State) -> Vec<(Node, Vec<State>)> {
    if automaton.reducible {
        return vec![(start, vec![state])];
    }
    let mut forgetful = state.clone();
    forgetful.havoc(automaton.procedure.assignable().chain(automaton.history.iter().chain(&automaton.writes).copied()));
    let origins = automaton.loops.iter().map(|each| (each.head, forgetful.clone())).chain([(start, state)]);
    let selected = origins.zip(selectors(automaton.loops.len() + 1)).map(|((node, mut state), selector)| {
        state.constrain(selector);
        (node, vec![state])
    });
    selected.collect()
}
