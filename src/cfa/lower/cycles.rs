//! The part of lowering that needs the loops: back edges get their checks, and leaps their variables.

use std::collections::BTreeSet;

use itertools::Itertools;
use petgraph::Direction::Incoming;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use petgraph::visit::EdgeRef;

use super::Lowering;
use crate::cfa::loops::{Forest, cut_at, forest, reverse_postorder};
use crate::cfa::{Automaton, Edge, Leap, Loop, Node, Operation, Unannotated};
use crate::program::SiteId;
use crate::syntax::{Diagnostic, Result, Severity};
use crate::term::{Map, Set, Term, Var};

/// A head that lies on a cycle, with what the cycle writes.
struct Cycle {
    head: usize,
    written: BTreeSet<Var>,
}

impl Lowering<'_> {
    fn graph(&self, edges: impl Iterator<Item = (Node, Node, Edge)>) -> DiGraph<(), Edge> {
        let mut graph = DiGraph::with_capacity(self.nodes, self.edges.len());
        (0..self.nodes).for_each(|_| _ = graph.add_node(()));
        edges.for_each(|(from, to, edge)| _ = graph.add_edge(from, to, edge));
        graph
    }

    pub(super) fn finish(mut self, entry: Node, exit: Node) -> Result<Automaton> {
        let shape =
            |(from, to, edge): &(Node, Node, Edge)| (*from, *to, Edge { operation: Operation::Skip, span: edge.span });
        let draft = self.graph(self.edges.iter().map(shape));
        let order = reverse_postorder(&draft, entry);
        let arrivals: Map<Node, usize> = self.heads.iter().enumerate().map(|(i, head)| (head.arrival, i)).collect();
        let nesting =
            forest(&draft, &order).filter(|found| found.loops.iter().all(|l| arrivals.contains_key(&l.header)));
        let cycles = match &nesting {
            Some(nesting) => {
                self.require_own_iterations(&draft, &order)?;
                self.natural_cycles(nesting, &arrivals)
            }
            None => self.tangled_cycles(&draft, &order)?,
        };
        let on_cycle: Map<usize, &Cycle> = cycles.iter().map(|cycle| (cycle.head, cycle)).collect();
        let leaps: Vec<_> = (0..self.heads.len())
            .map(|head| self.place_leap(head, on_cycle.get(&head).copied(), nesting.is_some()))
            .try_collect()?;

        let mut loops = Vec::new();
        for (id, cycle) in cycles.iter().enumerate() {
            let (modified, leaps) = leaps[cycle.head].clone();
            let natural = nesting.as_ref().map(|nesting| &nesting.loops[id]);
            let latch = natural.map(|natural| {
                let joined = self.node();
                natural.back_edges.iter().for_each(|edge| self.edges[edge.index()].1 = joined);
                self.close_loop(cycle.head, joined, leaps)
            });
            let (site, head) = (self.heads[cycle.head].site, self.heads[cycle.head].head);
            loops.push(Loop { site, head, latch, parent: natural.and_then(|natural| natural.parent), modified, leaps });
        }

        let edges = std::mem::take(&mut self.edges);
        let graph = self.graph(edges.into_iter());
        let order = reverse_postorder(&graph, entry);
        let heads: Map<Node, usize> = loops.iter().enumerate().map(|(id, each)| (each.head, id)).collect();
        let innermost = match nesting.as_ref().and_then(|_| forest(&graph, &order)) {
            Some(last) => last.innermost.iter().map(|id| id.map(|id| heads[&last.loops[id].header])).collect(),
            None => vec![None; graph.node_count()],
        };
        let order = if nesting.is_some() { order } else { cut_at(&graph, &order, &heads) };
        Ok(Automaton {
            id: self.id,
            procedure: self.task.program.procedures[self.id].clone(),
            graph,
            entry,
            exit,
            order,
            loops,
            reducible: nesting.is_some(),
            visits: self.visits,
            contract: self.contract,
            history: self.history,
            writes: self.plan.writes[&self.id].clone(),
            group: self.plan.groups[&self.id],
            recursive: self.plan.recursive.contains(&self.id),
            heads,
            innermost,
        })
    }

    /// Whether the script itself gives a site such an annotation.
    fn is_given(&self, site: SiteId, keywords: &[&str]) -> bool {
        let mut obligations = keywords.iter().flat_map(|keyword| self.obligations(site, keyword, ""));
        obligations.any(|each| !self.task.program.annotations[each.annotation].from_witness)
    }

    /// What is written after each node. That includes what the script's own annotations make arbitrary: their
    /// statement may write a variable only on a path that leaves the label's loop around it.
    fn writes(&self) -> impl Iterator<Item = (Node, Vec<Var>)> {
        let edges = self.edges.iter().map(move |(from, _, edge)| match &edge.operation {
            Operation::Leap(leap) if self.is_given(leap.site, &[":requires", ":ensures"]) => {
                (*from, leap.variables.clone())
            }
            other => (*from, self.targets(other)),
        });
        let heads = self.heads.iter().filter(move |head| self.is_given(head.site, &[":invariant"]));
        edges.chain(heads.map(|head| (head.head, head.written.clone())))
    }

    /// A `while` that is entered by a jump into its body ends iterations by edges that are no back edges, and so would
    /// not be checked against the script's measure.
    fn require_own_iterations(&self, draft: &DiGraph<(), Edge>, order: &[Node]) -> Result<()> {
        let program = &self.task.program;
        let is_measured = |site| self.measures(site).iter().any(|&(id, _)| !program.annotations[id].from_witness);
        let measured =
            self.heads.iter().filter(|head| program.sites[head.site].is_while && is_measured(head.site)).collect_vec();
        if measured.is_empty() {
            return Ok(());
        }
        let position: Map<Node, usize> = order.iter().copied().zip(0..).collect();
        for head in measured {
            let mut from_body =
                draft.edges_directed(head.arrival, Incoming).filter(|edge| edge.id().index() > head.leap);
            if from_body
                .any(|edge| position.get(&edge.source()).is_some_and(|&source| source < position[&head.arrival]))
            {
                let message = "a measure on a loop that is entered by a jump into its body";
                return Err(Diagnostic::new(Severity::Unsupported, program.sites[head.site].span, message));
            }
        }
        Ok(())
    }

    fn natural_cycles(&self, nesting: &Forest, arrivals: &Map<Node, usize>) -> Vec<Cycle> {
        let cycle = |header| Cycle { head: arrivals[&header], written: BTreeSet::new() };
        let mut cycles: Vec<Cycle> = nesting.loops.iter().map(|natural| cycle(natural.header)).collect();
        // An edge that writes is the only one out of its source, so it stays in the source's loop.
        for (from, variables) in self.writes() {
            if let Some(id) = nesting.innermost[from.index()] {
                cycles[id].written.extend(variables);
            }
        }
        for (id, natural) in nesting.loops.iter().enumerate() {
            if let Some(parent) = natural.parent {
                let inner = cycles[id].written.clone();
                cycles[parent].written.extend(inner);
            }
        }
        cycles
    }

    /// In irreducible flow, a head's loop is its strongly connected component.
    fn tangled_cycles(&self, draft: &DiGraph<(), Edge>, order: &[Node]) -> Result<Vec<Cycle>> {
        let reachable: Set<Node> = order.iter().copied().collect();
        let components =
            kosaraju_scc(draft).into_iter().filter(|nodes| nodes.len() > 1 && reachable.contains(&nodes[0]));
        let component: Map<Node, usize> = components
            .enumerate()
            .flat_map(|(number, nodes)| nodes.into_iter().map(move |node| (node, number)))
            .collect();
        let mut written = Map::<usize, BTreeSet<Var>>::default();
        for (from, variables) in self.writes() {
            if let Some(&number) = component.get(&from) {
                written.entry(number).or_default().extend(variables);
            }
        }
        let mut cycles = Vec::new();
        for (head, each) in self.heads.iter().enumerate() {
            let Some(number) = component.get(&each.head) else { continue };
            if !self.measures(each.site).is_empty() {
                let message = "a measure in a procedure whose loops can be entered at more than one place";
                return Err(Diagnostic::new(Severity::Unsupported, self.task.program.sites[each.site].span, message));
            }
            cycles.push(Cycle { head, written: written[number].clone() });
        }
        Ok(cycles)
    }

    /// Returns what changes between two arrivals at the head, and whether it leaps.
    fn place_leap(&mut self, head: usize, cycle: Option<&Cycle>, is_reducible: bool) -> Result<(Vec<Var>, bool)> {
        let (head, sites) = (&self.heads[head], &self.task.program.sites);
        let written: BTreeSet<Var> =
            cycle.into_iter().flat_map(|cycle| &cycle.written).chain(&head.written).copied().collect();
        let changing: Vec<Var> = written.into_iter().collect();
        // A jump into a `while` can put more on its cycle, but its invariant abstracts only its own statement.
        let is_widened = sites[head.site].is_while && changing.len() > head.written.len();
        if is_widened && is_reducible && self.is_given(head.site, &[":invariant"]) {
            let message = "an invariant on a loop whose body is entered again by a jump from outside";
            return Err(Diagnostic::new(Severity::Unsupported, sites[head.site].span, message));
        }
        let invariants = self.obligations(head.site, ":invariant", "");
        let leaps = !invariants.is_empty() || (cycle.is_some() && self.unannotated == Unannotated::Abstract);
        if leaps {
            // In reducible flow the first leap must cover all later arrivals.
            let variables = if is_widened && !is_reducible { head.written.clone() } else { changing.clone() };
            let condition = Term::all(invariants.iter().map(|invariant| invariant.condition));
            let leap = Leap { site: head.site, variables, refreshed: Vec::new(), condition };
            self.edges[head.leap].2.operation = Operation::Leap(leap);
        }
        Ok((changing, leaps))
    }

    /// Leads the end of an iteration back to the head, and returns the latch.
    fn close_loop(&mut self, head: usize, from: Node, leaps: bool) -> Node {
        const OCCASION: &str = "after an iteration";
        let (site, head) = (self.heads[head].site, self.heads[head].head);
        self.span = self.task.program.sites[site].span;
        let mut obligations = self.obligations(site, ":invariant", OCCASION);
        obligations.extend(
            self.measures(site).iter().map(|(id, measure)| self.descent(site, measure, (*id, measure), OCCASION)),
        );
        let latch = self.check(from, &obligations);
        self.connect(latch, if leaps { Operation::Covered } else { Operation::Skip }, head);
        latch
    }
}
