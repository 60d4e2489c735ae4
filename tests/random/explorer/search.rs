//! Visits every state. Calls are tabulated, so that recursion of any depth stays finite.

use itertools::Itertools;
use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};

use super::compile::Program;
use super::expr::{Scope, Value};
use super::graph::{Graph, Op, Origin, Slots};
use super::{Claim, OutOfReach, Result};
use crate::sexp::Sexp;

const MOST_STATES: usize = 60_000;
const UNSET: Value = Value::Bool(false);

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    /// The state in which this activation began; `None` in that state itself.
    origin: Option<usize>,
    graph: usize,
    node: usize,
    frame: Vec<Value>,
    /// The liveness properties whose tags this activation has passed.
    visited: u32,
    /// How many steps of the trace are used up.
    steps: usize,
}

/// What a caller learns from a finished call.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Outcome {
    globals: Vec<Value>,
    outputs: Vec<Value>,
    visited: u32,
    steps: usize,
}

/// A trace, of which the first step gives constants and globals, and what it claims to violate.
pub struct Guide<'a> {
    pub steps: &'a [Sexp],
    pub claim: &'a Claim,
}

pub struct Search<'a> {
    program: &'a Program,
    guide: Option<Guide<'a>>,
    states: Vec<State>,
    numbers: FxHashMap<State, usize>,
    pending: Vec<usize>,
    /// Steps, calls, and calls with their return, each with the liveness tags that it passes. The infinite paths
    /// along these edges are the infinite runs.
    edges: Vec<(usize, usize, u32)>,
    callers: FxHashMap<usize, Vec<usize>>,
    outcomes: FxHashMap<usize, FxHashSet<Outcome>>,
    /// For each state without the values that it is about to forget, one state that stands for all like it.
    forgetful: FxHashMap<State, usize>,
}

impl<'a> Search<'a> {
    pub fn new(program: &'a Program, guide: Option<Guide<'a>>) -> Self {
        let mut search = Search {
            program,
            guide,
            states: Vec::new(),
            numbers: FxHashMap::default(),
            pending: Vec::new(),
            edges: Vec::new(),
            callers: FxHashMap::default(),
            outcomes: FxHashMap::default(),
            forgetful: FxHashMap::default(),
        };
        search.activate(program.graphs.len() - 1, Vec::new(), 0);
        search
    }

    /// Runs until a check fails; with a guide, until the claimed one does.
    pub fn run(&mut self) -> Result<Option<Claim>> {
        while let Some(number) = self.pending.pop() {
            if self.states.len() > MOST_STATES {
                return Err(OutOfReach("too many states".into()));
            }
            if let Some(claim) = self.expand(number)? {
                return Ok(Some(claim));
            }
        }
        Ok(None)
    }

    /// After [`Search::run`]: the liveness properties that some infinite run violates.
    pub fn violated_liveness(&self) -> Vec<Claim> {
        let violated = |(bit, property): &(usize, &Claim)| {
            let passes = |visited: u32| visited & (1 << bit) != 0;
            if property.keyword == ":recurring" {
                self.has_cycle(|visited| !passes(visited), |_| true)
            } else {
                self.has_cycle(|_| true, passes)
            }
        };
        self.program.liveness.iter().enumerate().filter(violated).map(|(_, property)| property.clone()).collect()
    }

    /// Whether a cycle of `allowed` edges has a `wanted` one.
    fn has_cycle(&self, allowed: impl Fn(u32) -> bool, wanted: impl Fn(u32) -> bool) -> bool {
        let edges = || self.edges.iter().filter(|edge| allowed(edge.2));
        let graph = DiGraph::<(), (), usize>::from_edges(edges().map(|edge| (edge.0, edge.1)));
        let mut component = vec![0; self.states.len()];
        for (number, members) in petgraph::algo::kosaraju_scc(&graph).into_iter().enumerate() {
            members.into_iter().for_each(|member| component[member.index()] = number);
        }
        edges().any(|edge| wanted(edge.2) && component[edge.0] == component[edge.1])
    }

    fn expand(&mut self, number: usize) -> Result<Option<Claim>> {
        let mut state = self.states[number].clone();
        let origin = *state.origin.get_or_insert(number);
        let graph = &self.program.graphs[state.graph];
        let mut visited = 0;
        match &graph.nodes[state.node].op {
            Op::Choice if self.guide.is_some() => {
                let step = self.step(&state).filter(|step| step.head() == "choice");
                let index = step.and_then(|step| step.tail().first()?.text().parse::<usize>().ok());
                if let Some(&node) = index.and_then(|index| graph.nodes[state.node].next.get(index)) {
                    self.reach(State { node, steps: state.steps + 1, ..state });
                }
                return Ok(None);
            }
            Op::Skip | Op::Bypass | Op::Choice => {}
            Op::Visit(bits) => visited = *bits,
            Op::Assume(condition) => {
                if !condition.holds(&state.frame)? {
                    return Ok(None);
                }
            }
            Op::Check(condition, claim) => {
                if self.guide.as_ref().is_none_or(|guide| guide.claim.means(claim)) && !condition.holds(&state.frame)? {
                    return Ok(Some(claim.clone()));
                }
            }
            Op::Assign(pairs) => {
                for (slot, term) in pairs {
                    state.frame[*slot] = term.value(&self.states[number].frame)?;
                }
            }
            Op::Choose(origin, slots) => return self.choose(number, state, origin, slots).map(|()| None),
            Op::Call { callee, arguments, .. } => {
                let globals = state.frame[..self.program.globals].iter().copied().map(Ok);
                let frame = globals.chain(arguments.iter().map(|term| term.value(&state.frame))).try_collect()?;
                let entry = self.activate(*callee, frame, state.steps);
                self.edges.push((number, entry, 0));
                self.callers.entry(entry).or_default().push(number);
                for outcome in self.outcomes.get(&entry).cloned().unwrap_or_default() {
                    self.resume(number, &outcome);
                }
                return Ok(None);
            }
            Op::Return => {
                let globals = state.frame[..self.program.globals].to_vec();
                let outputs = graph.outputs.iter().map(|&slot| state.frame[slot]).collect();
                let outcome = Outcome { globals, outputs, visited: state.visited, steps: state.steps };
                if self.outcomes.entry(origin).or_default().insert(outcome.clone()) {
                    for caller in self.callers.get(&origin).cloned().unwrap_or_default() {
                        self.resume(caller, &outcome);
                    }
                }
            }
        }
        self.advance(number, state, visited);
        Ok(None)
    }

    fn choose(&mut self, number: usize, mut state: State, origin: &Origin, slots: &Slots) -> Result<()> {
        let graph = &self.program.graphs[state.graph];
        slots.iter().for_each(|&slot| state.frame[slot] = UNSET);
        let twin = *self.forgetful.entry(state.clone()).or_insert(number);
        if twin != number {
            self.edges.push((number, twin, 0));
            return Ok(());
        }
        let pairs = self.step(&state).and_then(|step| pairs_for(origin, step));
        let needs_step = matches!(origin, Origin::Havoc | Origin::Leap(_));
        if self.guide.is_some() && needs_step && pairs.is_none() {
            return Ok(());
        }
        state.steps += usize::from(pairs.is_some());
        let values = |&slot: &usize| candidates(graph, slot, pairs.unwrap_or_default());
        let domains: Vec<Vec<Value>> = slots.iter().map(values).try_collect()?;
        if domains.iter().map(Vec::len).product::<usize>() > MOST_STATES {
            return Err(OutOfReach("too many states".into()));
        }
        for values in domains.into_iter().multi_cartesian_product() {
            slots.iter().zip(values).for_each(|(&slot, value)| state.frame[slot] = value);
            self.advance(number, state.clone(), 0);
        }
        Ok(())
    }

    fn step(&self, state: &State) -> Option<&'a Sexp> {
        self.guide.as_ref()?.steps.get(state.steps)
    }

    fn activate(&mut self, graph: usize, mut frame: Vec<Value>, steps: usize) -> usize {
        frame.resize(self.program.graphs[graph].slots.len(), UNSET);
        self.reach(State { origin: None, graph, node: self.program.graphs[graph].entry, frame, visited: 0, steps })
    }

    fn resume(&mut self, caller: usize, outcome: &Outcome) {
        let mut state = State { steps: outcome.steps, ..self.states[caller].clone() };
        state.frame[..self.program.globals].copy_from_slice(&outcome.globals);
        if let Op::Call { results, .. } = &self.program.graphs[state.graph].nodes[state.node].op {
            results.iter().zip(&outcome.outputs).for_each(|(&slot, &value)| state.frame[slot] = value);
        }
        self.advance(caller, state, outcome.visited);
    }

    fn advance(&mut self, from: usize, state: State, visited: u32) {
        for &node in &self.program.graphs[state.graph].nodes[state.node].next {
            let to = self.reach(State { node, visited: state.visited | visited, ..state.clone() });
            self.edges.push((from, to, visited));
        }
    }

    fn reach(&mut self, state: State) -> usize {
        *self.numbers.entry(state).or_insert_with_key(|state| {
            self.pending.push(self.states.len());
            self.states.push(state.clone());
            self.states.len() - 1
        })
    }
}

/// The `(name value)` pairs of a step, if it is the kind of step that `origin` takes.
fn pairs_for<'s>(origin: &Origin, step: &'s Sexp) -> Option<&'s [Sexp]> {
    match (origin, step.head(), step.tail()) {
        (Origin::Globals, "init-global-vars", pairs) | (Origin::Havoc, "havoc", pairs) => Some(pairs),
        (Origin::Entry(name), "init-proc-vars", [given, pairs @ ..]) if given.text() == name => Some(pairs),
        (Origin::Leap(tags), "leap", [given, pairs @ ..]) if tags.iter().any(|tag| tag == given.text()) => Some(pairs),
        _ => None,
    }
}

/// The values that a step gives a slot, or all if it gives none. A hidden global goes by the same name as the
/// variable that hides it, so both may have any value.
fn candidates(graph: &Graph, slot: usize, pairs: &[Sexp]) -> Result<Vec<Value>> {
    let (name, all) = &graph.slots[slot];
    let hidden = graph.slots[slot + 1..].iter().any(|(other, _)| other == name);
    let given = pairs.iter().filter_map(|pair| match pair.items() {
        [variable, value] if variable.to_string() == *name && !hidden => Some(value),
        _ => None,
    });
    let given: Vec<Value> = given.map(|value| Scope::default().translate(value)?.value(&[])).try_collect()?;
    Ok(if given.is_empty() { all.clone() } else { given })
}
