//! Visits every state. Calls are tabulated, so that recursion of any depth stays finite.

use itertools::Itertools;
use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::{BLANK, Op, Origin, Program, Site, Slots};
use super::trace::{Step, Trace};
use super::value::Value;
use super::{Claim, OutOfReach, Result};

/// How many stretches a search may run. Few generated programs need a tenth of this.
const FUEL: usize = 60_000;

/// A run between two stretches.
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
    results: Vec<Value>,
    visited: u32,
    steps: usize,
}

/// Stretches, calls, and calls with their return. The infinite paths along these edges are the infinite runs.
struct Edge {
    from: usize,
    to: usize,
    visited: u32,
}

#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// Any check that fails.
    Violation,
    /// The same, on the runs without a leap.
    RealViolation,
    /// The violation that a trace claims, on the runs that follow its steps.
    Claimed(&'a Trace),
    /// All states, whatever fails on the way.
    Everything,
}

pub struct Search<'a> {
    program: &'a Program,
    goal: Goal<'a>,
    pub found: Option<&'a Claim>,
    spent: usize,
    states: Vec<State>,
    numbers: FxHashMap<State, usize>,
    pending: Vec<usize>,
    edges: Vec<Edge>,
    callers: FxHashMap<usize, Vec<usize>>,
    outcomes: FxHashMap<usize, FxHashSet<Outcome>>,
    /// For each state without the values that it is about to forget, one state that stands for all like it.
    forgetful: FxHashMap<State, usize>,
}

impl<'a> Search<'a> {
    /// Runs until the goal is found, or no state is left.
    pub fn run(program: &'a Program, goal: Goal<'a>) -> Result<Self> {
        let mut search = Search {
            program,
            goal,
            found: None,
            spent: 0,
            states: Vec::new(),
            numbers: FxHashMap::default(),
            pending: Vec::new(),
            edges: Vec::new(),
            callers: FxHashMap::default(),
            outcomes: FxHashMap::default(),
            forgetful: FxHashMap::default(),
        };
        search.activate(program.start(), vec![BLANK; program.globals], 0);
        while search.found.is_none()
            && let Some(number) = search.pending.pop()
        {
            search.expand(number)?;
        }
        Ok(search)
    }

    /// The frames in which a site of a procedure is reached.
    pub fn frames_at(&self, graph: usize, site: Site) -> Vec<&[Value]> {
        let nodes = &self.program.graphs[graph].nodes;
        let is_there = |it: &&State| it.graph == graph && matches!(nodes[it.node].op, Op::Mark(mark) if mark == site);
        self.states.iter().filter(is_there).map(|state| &state.frame[..]).collect()
    }

    /// The liveness properties that some infinite run violates.
    pub fn violated_liveness(&self) -> Vec<Claim> {
        let mut violated = Vec::new();
        for (bit, property) in self.program.liveness.iter().enumerate() {
            let passes = |edge: &Edge| edge.visited & (1 << bit) != 0;
            let is_violated = if property.keyword == ":recurring" {
                self.has_cycle(|edge| !passes(edge), |_| true)
            } else {
                self.has_cycle(|_| true, passes)
            };
            if is_violated {
                violated.push(property.clone());
            }
        }
        violated
    }

    /// Whether a cycle of `allowed` edges has a `wanted` one.
    fn has_cycle(&self, allowed: impl Fn(&Edge) -> bool, wanted: impl Fn(&Edge) -> bool) -> bool {
        let edges = self.edges.iter().filter(|edge| allowed(edge)).collect_vec();
        let graph = DiGraph::<(), (), usize>::from_edges(edges.iter().map(|edge| (edge.from, edge.to)));
        let mut component = vec![0; self.states.len()];
        for (number, members) in petgraph::algo::kosaraju_scc(&graph).into_iter().enumerate() {
            for member in members {
                component[member.index()] = number;
            }
        }
        edges.iter().any(|edge| wanted(edge) && component[edge.from] == component[edge.to])
    }

    fn expand(&mut self, number: usize) -> Result<()> {
        let mut state = self.states[number].clone();
        let origin = *state.origin.get_or_insert(number);
        let node = &self.program.graphs[state.graph].nodes[state.node];
        match (&node.op, self.goal) {
            (Op::Choice, Goal::Claimed(trace)) => {
                if let Some(Step::Choice(index)) = trace.steps.get(state.steps)
                    && let Some(&next) = node.next.get(*index)
                {
                    self.advance(number, State { node: next, steps: state.steps + 1, ..state }, 0)?;
                }
            }
            (Op::Fork, Goal::RealViolation) => self.advance(number, State { node: node.next[0], ..state }, 0)?,
            (Op::Fork | Op::Choice | Op::Mark(_), _) => {
                for &next in &node.next {
                    self.advance(number, State { node: next, ..state.clone() }, 0)?;
                }
            }
            (Op::Choose(why, slots), _) => self.choose(number, State { node: node.next[0], ..state }, why, slots)?,
            (Op::Call { callee, arguments, .. }, _) => {
                let entry = self.activate(*callee, self.program.enter(*callee, arguments, &state.frame)?, state.steps);
                self.edges.push(Edge { from: number, to: entry, visited: 0 });
                self.callers.entry(entry).or_default().push(number);
                for outcome in self.outcomes.get(&entry).cloned().unwrap_or_default() {
                    self.resume(number, &outcome)?;
                }
            }
            (Op::Return, _) => {
                let results = self.program.results(state.graph, &state.frame);
                let outcome = Outcome { results, visited: state.visited, steps: state.steps };
                if self.outcomes.entry(origin).or_default().insert(outcome.clone()) {
                    for caller in self.callers.get(&origin).cloned().unwrap_or_default() {
                        self.resume(caller, &outcome)?;
                    }
                }
            }
            // An activation may begin in the middle of a stretch.
            _ => self.advance(number, state, 0)?,
        }
        Ok(())
    }

    /// Goes on with all values for some slots, or with those that the trace gives.
    fn choose(&mut self, number: usize, mut state: State, why: &Origin, slots: &Slots) -> Result<()> {
        for &slot in slots {
            state.frame[slot] = BLANK;
        }
        let twin = *self.forgetful.entry(State { node: self.states[number].node, ..state.clone() }).or_insert(number);
        if twin != number {
            self.edges.push(Edge { from: number, to: twin, visited: 0 });
            return Ok(());
        }
        let mut given: &[(String, Value)] = &[];
        if let Goal::Claimed(trace) = self.goal {
            if let Some(values) = trace.steps.get(state.steps).and_then(|step| step.values_for(why)) {
                given = values;
                state.steps += 1;
            } else if matches!(why, Origin::Havoc | Origin::Leap(_)) {
                return Ok(());
            }
        }
        let domains = slots.iter().map(|&slot| self.candidates(state.graph, slot, given)).collect_vec();
        for values in domains.into_iter().multi_cartesian_product() {
            for (&slot, value) in slots.iter().zip(values) {
                state.frame[slot] = value;
            }
            self.advance(number, state.clone(), 0)?;
        }
        Ok(())
    }

    /// The values that a step gives a slot, or all if it gives none. A step cannot name a hidden global.
    fn candidates(&self, graph: usize, slot: usize, given: &[(String, Value)]) -> Vec<Value> {
        let graph = &self.program.graphs[graph];
        let named = given.iter().filter(|(name, _)| *name == graph.slots[slot].name);
        let values = named.map(|(_, value)| *value).collect_vec();
        if values.is_empty() || graph.is_hidden(slot) { graph.slots[slot].values.clone() } else { values }
    }

    fn activate(&mut self, graph: usize, frame: Vec<Value>, steps: usize) -> usize {
        self.reach(State { origin: None, graph, node: self.program.graphs[graph].entry, frame, visited: 0, steps })
    }

    fn resume(&mut self, caller: usize, outcome: &Outcome) -> Result<()> {
        let mut state = State { steps: outcome.steps, ..self.states[caller].clone() };
        state.origin.get_or_insert(caller);
        let call = &self.program.graphs[state.graph].nodes[state.node];
        self.program.receive(call, &outcome.results, &mut state.frame);
        self.advance(caller, State { node: call.next[0], ..state }, outcome.visited)
    }

    /// Runs one stretch from a state that follows the one numbered `from`.
    fn advance(&mut self, from: usize, mut state: State, visited: u32) -> Result<()> {
        if self.found.is_some() {
            return Ok(());
        }
        self.spent += 1;
        if self.spent > FUEL {
            return Err(OutOfReach("too many states".into()));
        }
        let stretch = self.program.stretch(state.graph, state.node, &mut state.frame)?;
        self.found = stretch.failed.into_iter().find(|failed| match self.goal {
            Goal::Violation | Goal::RealViolation => true,
            Goal::Claimed(trace) => trace.claim.may_mean(failed),
            Goal::Everything => false,
        });
        if let Some(node) = stretch.end {
            let visited = visited | stretch.visited;
            let to = self.reach(State { node, visited: state.visited | visited, ..state });
            self.edges.push(Edge { from, to, visited });
        }
        Ok(())
    }

    fn reach(&mut self, state: State) -> usize {
        *self.numbers.entry(state).or_insert_with_key(|state| {
            self.pending.push(self.states.len());
            self.states.push(state.clone());
            self.states.len() - 1
        })
    }
}
