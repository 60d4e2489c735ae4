//! Strongly live variables: those whose value can reach a guard or a check, through assignments and calls.

use std::collections::BTreeSet;

use imbl::OrdSet;
use imbl::ordset::DiffItem;
use petgraph::Direction::Incoming;

use super::{Automata, Automaton, Node, Operation};
use crate::program::ProcId;
use crate::term::{Map, Term, Var, variables};

/// Neighbouring nodes share most of their sets.
type Live = OrdSet<Var>;

/// For the modular reading. Constants count as variables that nothing writes.
#[derive(Default)]
pub struct Liveness {
    at_nodes: Map<ProcId, Vec<Live>>,
    /// The outputs and modified globals that some caller needs.
    results: Map<ProcId, Live>,
}

impl Liveness {
    pub fn new(automata: &Automata) -> Liveness {
        let mut liveness = Liveness::default();
        let mut callers = Map::<ProcId, BTreeSet<ProcId>>::default();
        for automaton in automata.iter() {
            liveness.at_nodes.insert(automaton.id, vec![Live::new(); automaton.graph.node_count()]);
            liveness.results.insert(automaton.id, Live::new());
            automaton
                .procedure
                .callees()
                .for_each(|callee| _ = callers.entry(callee).or_default().insert(automaton.id));
        }
        // Sweeps rather than a stack, or a caller of many procedures would be redone after each of them.
        let mut pending: BTreeSet<ProcId> = automata.iter().map(|automaton| automaton.id).collect();
        while !pending.is_empty() {
            for id in std::mem::take(&mut pending) {
                let before = liveness.context(&automata[id]).len();
                liveness.solve(automata, &automata[id], &mut pending);
                if liveness.context(&automata[id]).len() != before {
                    pending.extend(callers.get(&id).into_iter().flatten());
                }
            }
        }
        liveness
    }

    pub fn at(&self, procedure: ProcId, node: Node) -> Vec<Var> {
        self.at_nodes[&procedure][node.index()].iter().copied().collect()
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

    fn solve(&mut self, automata: &Automata, automaton: &Automaton, pending: &mut BTreeSet<ProcId>) {
        let position: Map<Node, usize> = automaton.order.iter().enumerate().map(|(i, &node)| (node, i)).collect();
        let mut stale: BTreeSet<usize> = (0..automaton.order.len()).collect();
        while let Some(next) = stale.pop_last() {
            let node = automaton.order[next];
            let mut sets = Vec::new();
            for (_, operation, target) in automaton.edges(node) {
                let after = self.at_nodes[&automaton.id][target.index()].clone();
                sets.push(self.before(automata, operation, after, pending));
            }
            let at_exit = (node == automaton.exit).then(|| self.results[&automaton.id].clone());
            let live = sets.into_iter().chain(at_exit).reduce(union).unwrap_or_default();
            let Some(known) = self.at_nodes.get_mut(&automaton.id).map(|sets| &mut sets[node.index()]) else {
                continue;
            };
            // The sets only grow.
            if live.len() != known.len() {
                *known = live;
                stale.extend(
                    automaton.graph.neighbors_directed(node, Incoming).filter_map(|source| position.get(&source)),
                );
            }
        }
    }

    fn before(
        &mut self,
        automata: &Automata,
        operation: &Operation,
        mut live: Live,
        pending: &mut BTreeSet<ProcId>,
    ) -> Live {
        match operation {
            Operation::Guard(_) | Operation::Assume(_) | Operation::Check(_) => read(&mut live, operation.terms()),
            Operation::Assign(pairs) => assign(&mut live, pairs),
            Operation::Havoc(targets) => targets.iter().for_each(|target| _ = live.remove(target)),
            Operation::Leap(leap) => {
                read(&mut live, [leap.condition]);
                assign(&mut live, &leap.refreshed);
                leap.variables.iter().for_each(|target| _ = live.remove(target));
            }
            Operation::Covered => live.clear(),
            Operation::Call(call) => {
                let callee = &automata[call.callee];
                let received = call.results.iter().zip(&callee.procedure.outputs);
                let needed = received
                    .chain(callee.writes.iter().zip(&callee.writes))
                    .filter(|(target, _)| live.remove(*target).is_some());
                for (_, &source) in needed {
                    if self.results.entry(callee.id).or_default().insert(source).is_none() {
                        pending.insert(callee.id);
                    }
                }
                let argument =
                    |var: Var| callee.procedure.inputs.binary_search(&var).map_or(var, |i| call.arguments[i]);
                read(&mut live, self.context(callee).into_iter().map(argument));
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
    let missing: Vec<Var> = match smaller.len() < larger.len() / 2 {
        true => smaller.iter().filter(|var| !larger.contains(*var)).copied().collect(),
        false => larger
            .diff(&smaller)
            .filter_map(|item| if let DiffItem::Add(var) = item { Some(*var) } else { None })
            .collect(),
    };
    larger.extend(missing);
    larger
}
