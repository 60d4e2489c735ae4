//! Strongly live variables: those whose value can reach a guard or a check, through assignments and calls.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use imbl::OrdSet;
use imbl::ordset::DiffItem;
use petgraph::Direction::Incoming;
use petgraph::visit::EdgeRef;

use crate::cfa::{Automata, Automaton, Node, Operation};
use crate::program::ProcId;
use crate::term::{Map, Term, Var, variables};

/// Neighbouring nodes share most of their sets.
type Live = OrdSet<Var>;

/// For the modular reading. Constants count as variables that nothing writes.
#[derive(Default)]
pub struct LiveVariables {
    at_nodes: Map<ProcId, Vec<Live>>,
    /// The outputs and modified globals that some caller needs.
    results: Map<ProcId, Live>,
}

/// A chain of assignments in a loop makes one more variable live in each round. After this many updates, and so many
/// for each node, every assignment counts as reading its sources, and few more rounds are needed.
const STRONG_UPDATES: usize = 200_000;
const STRONG_UPDATES_PER_NODE: usize = 4;

/// A node by its procedure and its position in the order. Callees and later nodes come first.
type Item = (ProcId, Reverse<usize>);

/// One worklist for all procedures, since results and contexts go back and forth between callers and callees.
struct Solver<'a> {
    automata: &'a Automata,
    liveness: LiveVariables,
    stale: BTreeSet<Item>,
    /// For each procedure, the positions of its reachable nodes.
    positions: Map<ProcId, Vec<Option<usize>>>,
    calls: Map<ProcId, Vec<Item>>,
    is_strong: bool,
}

impl LiveVariables {
    pub fn new(automata: &Automata) -> LiveVariables {
        let (liveness, stale, positions, calls) = Default::default();
        let mut solver = Solver { automata, liveness, stale, positions, calls, is_strong: true };
        automata.iter().for_each(|automaton| solver.add(automaton));
        let items = || automata.iter().flat_map(|each| (0..each.order.len()).rev().map(|i| (each.id, Reverse(i))));
        solver.stale = items().collect();
        let mut patience = STRONG_UPDATES + STRONG_UPDATES_PER_NODE * solver.stale.len();
        while let Some((id, Reverse(position))) = solver.stale.pop_first() {
            solver.update(&automata[id], automata[id].order[position]);
            patience = patience.saturating_sub(1);
            if patience == 0 && std::mem::take(&mut solver.is_strong) {
                solver.stale = items().collect();
            }
        }
        solver.liveness
    }

    pub fn at(&self, procedure: ProcId, node: Node) -> Vec<Var> {
        self.at_nodes[&procedure][node.index()].iter().copied().collect()
    }

    pub fn is_live(&self, procedure: ProcId, node: Node, var: Var) -> bool {
        self.at_nodes[&procedure][node.index()].contains(&var)
    }

    pub fn results(&self, procedure: ProcId) -> Vec<Var> {
        self.results[&procedure].iter().copied().collect()
    }

    /// The inputs, globals and constants that a procedure needs from its caller.
    pub fn context(&self, automaton: &Automaton) -> Vec<Var> {
        let procedure = &automaton.procedure;
        let mut live = self.at(automaton.id, automaton.entry);
        live.retain(|var| procedure.is_input(*var) || !(procedure.owns(*var) || automaton.history.contains(var)));
        live
    }
}

impl Solver<'_> {
    fn add(&mut self, automaton: &Automaton) {
        let mut positions = vec![None; automaton.graph.node_count()];
        for (position, &node) in automaton.order.iter().enumerate() {
            positions[node.index()] = Some(position);
            for edge in automaton.graph.edges(node) {
                if let Operation::Call(call) = &edge.weight().operation {
                    self.calls.entry(call.callee).or_default().push((automaton.id, Reverse(position)));
                }
            }
        }
        self.positions.insert(automaton.id, positions);
        self.liveness.at_nodes.insert(automaton.id, vec![Live::new(); automaton.graph.node_count()]);
        self.liveness.results.insert(automaton.id, Live::new());
    }

    fn revisit(&mut self, procedure: ProcId, node: Node) {
        self.stale.extend(self.positions[&procedure][node.index()].map(|position| (procedure, Reverse(position))));
    }

    fn update(&mut self, automaton: &Automaton, node: Node) {
        let mut live = if node == automaton.exit { self.liveness.results[&automaton.id].clone() } else { Live::new() };
        for edge in automaton.graph.edges(node) {
            let after = self.liveness.at_nodes[&automaton.id][edge.target().index()].clone();
            live = union(live, self.before(&edge.weight().operation, after));
        }
        let observed = &self.automata.task.observed;
        if !observed.is_empty()
            && let Some(id) = automaton.loop_at(node)
        {
            live.extend(observed.iter().filter(|(site, _)| *site == automaton.loops[id].site).map(|&(_, var)| var));
        }
        let known = &mut self.liveness.at_nodes.entry(automaton.id).or_default()[node.index()];
        // The sets only grow.
        if live.len() != known.len() {
            *known = live;
            automaton.graph.neighbors_directed(node, Incoming).for_each(|source| self.revisit(automaton.id, source));
            self.stale.extend(self.calls.get(&automaton.id).filter(|_| node == automaton.entry).into_iter().flatten());
        }
    }

    fn before(&mut self, operation: &Operation, mut live: Live) -> Live {
        match operation {
            Operation::Guard(_) | Operation::Assume(_) | Operation::Check(_) => read(&mut live, operation.terms()),
            Operation::Assign(pairs) => {
                assign(&mut live, pairs);
                if !self.is_strong {
                    read(&mut live, operation.terms());
                }
            }
            Operation::Havoc(targets) => targets.iter().for_each(|target| _ = live.remove(target)),
            Operation::Leap(leap) => {
                read(&mut live, [leap.condition]);
                assign(&mut live, &leap.refreshed);
                leap.variables.iter().for_each(|target| _ = live.remove(target));
            }
            Operation::Covered => live.clear(),
            Operation::Call(call) => {
                let callee = &self.automata[call.callee];
                let received = call.results.iter().zip(&callee.procedure.outputs);
                let needed = received
                    .chain(callee.writes.iter().zip(&callee.writes))
                    .filter(|(target, _)| live.remove(*target).is_some());
                for (_, &source) in needed {
                    if self.liveness.results.entry(callee.id).or_default().insert(source).is_none() {
                        self.revisit(callee.id, callee.exit);
                    }
                }
                let argument =
                    |var: Var| callee.procedure.inputs.binary_search(&var).map_or(var, |i| call.arguments[i]);
                read(&mut live, self.liveness.context(callee).into_iter().map(argument));
            }
            Operation::Skip | Operation::Choice(_) | Operation::Bypass(..) => {}
        }
        live
    }
}

fn read(live: &mut Live, terms: impl IntoIterator<Item = Term>) {
    for var in variables(terms) {
        if !live.contains(&var) {
            live.insert(var);
        }
    }
}

fn assign(live: &mut Live, pairs: &[(Var, Term)]) {
    let needed: Vec<(Var, Term)> = pairs.iter().copied().filter(|(target, _)| live.contains(target)).collect();
    let mut sources = variables(needed.iter().map(|&(_, value)| value));
    sources.sort_unstable();
    // Leaving `x := x + 1` alone keeps the set shared.
    needed
        .iter()
        .filter(|(target, _)| sources.binary_search(target).is_err())
        .for_each(|(target, _)| _ = live.remove(target));
    read(live, sources);
}

/// Takes time in proportion to the difference only.
fn union(a: Live, b: Live) -> Live {
    let (mut larger, smaller) = if a.len() >= b.len() { (a, b) } else { (b, a) };
    let missing: Vec<Var> = match smaller.len() <= larger.len() / 2 {
        true => smaller.iter().filter(|var| !larger.contains(*var)).copied().collect(),
        false => larger
            .diff(&smaller)
            .filter_map(|item| if let DiffItem::Add(var) = item { Some(*var) } else { None })
            .collect(),
    };
    larger.extend(missing);
    larger
}
