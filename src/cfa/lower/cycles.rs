//! The part of lowering that needs the loops: leaps get their variables, and back edges their checks.

use std::collections::BTreeSet;

use itertools::Itertools;
use petgraph::Direction::Incoming;
use petgraph::graph::DiGraph;
use petgraph::visit::EdgeRef;

use super::Lowering;
use crate::cfa::calls::earlier_measure;
use crate::cfa::loops::{Component, Forest, Target, cut_at, forest, reverse_postorder};
use crate::cfa::{Automaton, EdgeId, Leap, Loop, LoopId, Node, Obligation, Operation, Reading, decreases};
use crate::program::{AnnotationId, SiteId};
use crate::syntax::{Diagnostic, Result, Severity};
use crate::term::{Map, Set, Var};

/// The control flow as lowered so far. It is the same in every reading, and so are the loops.
pub(super) struct Flow {
    pub graph: DiGraph<(), ()>,
    pub order: Vec<Node>,
    pub reachable: Set<Node>,
    pub forest: Forest,
}

/// What the invariant of a label or `while` abstracts.
struct Abstraction {
    /// What can change between two arrivals.
    modified: Vec<Var>,
    /// Whether it makes all of that arbitrary.
    is_total: bool,
}

impl Lowering<'_> {
    pub(super) fn finish(mut self, entry: Node, exit: Node) -> Result<Automaton> {
        let flow = self.flow(entry)?;
        self.require_same_loops(entry, &flow)?;
        let vacuous = self.vacuous_measures(&flow);
        let numbers: Map<Node, usize> = self.heads.iter().map(|head| head.arrival).zip(0..).collect();
        let at_latch = self.measured_at_latch(&flow, &numbers);
        let watches = self.watches(&flow, &numbers, &at_latch, &vacuous);
        let ranked = self.ranked_by(&watches, &flow);
        watches.iter().for_each(|watch| self.add_watch(watch));
        let flow = if watches.is_empty() { flow } else { self.flow(entry)? };

        let written = self.written_by_loops(&flow.forest);
        let mut headed = vec![None; self.heads.len()];
        for (component, written) in flow.forest.loops.iter().zip(&written) {
            component.headers.iter().for_each(|header| headed[numbers[header]] = Some((component, written)));
        }
        let abstractions = (0..self.heads.len()).map(|head| self.place_leap(head, headed[head])).collect_vec();

        // A loop with several headers counts once for each, as if they were nested.
        let mut first_ids = vec![0];
        for component in &flow.forest.loops {
            first_ids.push(first_ids[first_ids.len() - 1] + component.headers.len());
        }
        let renumbered = |component: Option<usize>| component.map(|component| first_ids[component]);
        let mut innermost = flow.forest.innermost.iter().copied().map(renumbered).collect_vec();
        let mut loops = Vec::new();
        for (rank, component) in flow.forest.loops.iter().enumerate() {
            for (position, header) in component.headers.iter().enumerate() {
                let (id, number) = (loops.len(), numbers[header]);
                let is_last = position + 1 == component.headers.len();
                let parent = if is_last { renumbered(component.parent) } else { Some(id + 1) };
                let leaps = component.back_edges.is_some() && abstractions[number].is_total;
                let is_measured = at_latch.contains(&self.heads[number].site);
                let latch =
                    component.back_edges.as_ref().map(|edges| self.close_loop(number, edges, leaps, is_measured));
                let head = &self.heads[number];
                if latch.is_some() {
                    // The iterations now have checks of their own, so those on arrival lie outside the loop.
                    head.approach.iter().for_each(|node| innermost[node.index()] = parent);
                    innermost.resize(self.nodes, Some(id));
                }
                let modified = abstractions[number].modified.clone();
                let is_ranked = is_measured || ranked.contains(header);
                loops.push(Loop {
                    site: head.site,
                    head: head.head,
                    latch,
                    parent,
                    modified,
                    leaps,
                    component: rank,
                    is_ranked,
                });
            }
        }
        Ok(Automaton { has_watches: !watches.is_empty(), ..self.assemble(entry, exit, loops, innermost, vacuous) })
    }

    fn flow(&self, entry: Node) -> Result<Flow> {
        self.flow_without(entry, &Set::default())
    }

    /// Without the bypasses of the contracts at some sites.
    pub(super) fn flow_without(&self, entry: Node, sites: &Set<SiteId>) -> Result<Flow> {
        let is_dropped =
            |operation: &Operation| matches!(operation, Operation::Bypass(site, _) if sites.contains(site));
        let kept = self.edges.iter().filter(|(_, _, edge)| !is_dropped(&edge.operation));
        let mut graph = empty_graph(self.nodes);
        graph.extend_with_edges(kept.map(|&(from, to, _)| (from, to)));
        let order = reverse_postorder(&graph, entry);
        let kind = |site| if self.task.program.sites[site].is_label { Target::Label } else { Target::While };
        let targets = self.heads.iter().map(|head| (head.arrival, kind(head.site))).collect();
        let Some(forest) = forest(&graph, &order, &targets) else {
            let message = "loops with several entries are nested too deeply in this procedure";
            return Err(Diagnostic::new(Severity::Unsupported, self.procedure.span, message));
        };
        Ok(Flow { graph, reachable: order.iter().copied().collect(), order, forest })
    }

    /// The edges by which a run can come from the body of a `while` back to its test.
    fn iterations(&self, head: usize, flow: &Flow) -> Vec<EdgeId> {
        let head = &self.heads[head];
        let incoming = flow.graph.edges_directed(head.arrival, Incoming);
        let from_body =
            incoming.filter(|edge| edge.id().index() > head.leap && flow.reachable.contains(&edge.source()));
        from_body.map(|edge| edge.id()).collect()
    }

    /// Whether a run can get to a label in the body of a `while` from outside it.
    fn is_jumped_into(&self, head: usize, flow: &Flow) -> bool {
        let own = &self.heads[head].edges;
        let inner = self.heads[head + 1..].iter().take_while(|inner| own.contains(&inner.leap));
        let mut incoming = inner.flat_map(|inner| flow.graph.edges_directed(inner.arrival, Incoming));
        incoming.any(|edge| !own.contains(&edge.id().index()) && flow.reachable.contains(&edge.source()))
    }

    /// The heads of natural loops whose measures are checked on the back edges. Those of a `while` that is entered by a
    /// jump need not be its iterations.
    fn measured_at_latch(&self, flow: &Flow, numbers: &Map<Node, usize>) -> Set<SiteId> {
        let measured = |component: &Component| {
            let (back_edges, number) = (component.back_edges.as_ref()?, numbers[&component.headers[0]]);
            let site = self.heads[number].site;
            let are_iterations = || {
                !self.is_jumped_into(number, flow)
                    && self.iterations(number, flow).iter().sorted().eq(back_edges.iter().sorted())
            };
            let has_measure = !self.plan.specification(site).measures.is_empty();
            (has_measure && (self.task.program.sites[site].is_label || are_iterations())).then_some(site)
        };
        flow.forest.loops.iter().filter_map(measured).collect()
    }

    /// The measures of statements that one activation cannot come back to, and of `while`s that never iterate.
    fn vacuous_measures(&self, flow: &Flow) -> Vec<AnnotationId> {
        let sites = &self.task.program.sites;
        let mut vacuous = Vec::new();
        for (&site, visit) in &self.visits {
            let can_recurse = sites[site].is_body && self.plan.recursive.contains(&self.id);
            if !sites[site].is_while && !can_recurse && flow.forest.innermost[visit.index()].is_none() {
                vacuous.extend(&self.plan.specification(site).measures);
            }
        }
        for (number, head) in self.heads.iter().enumerate() {
            if sites[head.site].is_while && self.iterations(number, flow).is_empty() {
                vacuous.extend(&self.plan.specification(head.site).measures);
            }
        }
        vacuous
    }

    /// That includes what the script's own annotations make arbitrary: their statement may write a variable only on
    /// a path that leaves the loop around it.
    fn written_by_loops(&self, forest: &Forest) -> Vec<BTreeSet<Var>> {
        // An edge that writes is the only one out of its source, so it stays in the source's loop.
        let by_edges = self.edges.iter().map(|(from, _, edge)| (*from, self.targets(&edge.operation)));
        let annotated = self.heads.iter().filter(|head| self.is_given(&self.plan.specification(head.site).invariants));
        let by_invariants = annotated.map(|head| (head.head, head.written.clone()));
        let mut written = vec![BTreeSet::new(); forest.loops.len()];
        for (node, variables) in by_edges.chain(by_invariants).chain(self.abstracted.iter().cloned()) {
            if let Some(id) = forest.innermost[node.index()] {
                written[id].extend(variables);
            }
        }
        for (id, component) in forest.loops.iter().enumerate() {
            if let Some(parent) = component.parent {
                let inner = written[id].clone();
                written[parent].extend(inner);
            }
        }
        written
    }

    /// `headed` is the loop that the label or `while` heads, with what that writes.
    fn place_leap(&mut self, head: usize, headed: Option<(&Component, &BTreeSet<Var>)>) -> Abstraction {
        let head = &self.heads[head];
        let invariants = &self.plan.specification(head.site).invariants;
        let in_loop = headed.into_iter().flat_map(|(_, written)| written);
        let modified = in_loop.chain(&head.written).copied().sorted().dedup().collect_vec();
        let is_natural = headed.is_some_and(|(component, _)| component.back_edges.is_some());
        let has_invariant = !invariants.is_empty() || (is_natural && self.reading == Reading::Abstract);
        if !has_invariant {
            return Abstraction { modified, is_total: false };
        }
        // Jumps can put more on the cycle of a `while`, but the script's invariant abstracts only its own statement.
        let is_of_statement = self.task.program.sites[head.site].is_while && self.is_given(invariants);
        let variables = if is_of_statement { head.written.clone() } else { modified.clone() };
        let is_total = variables == modified && self.reading.is_modular();
        let leap = Leap {
            site: head.site,
            variables,
            refreshed: head.forgotten.clone(),
            condition: self.conjunction(invariants),
        };
        self.edges[head.leap].2.operation = self.reading.leap(leap);
        Abstraction { modified, is_total }
    }

    /// Leads the back edges of a natural loop through the checks of an iteration, and returns the latch.
    fn close_loop(&mut self, number: usize, back_edges: &[EdgeId], leaps: bool, is_measured: bool) -> Node {
        const OCCASION: &str = "after an iteration";
        let program = &self.task.program;
        let (site, head) = (self.heads[number].site, self.heads[number].head);
        let specification = self.plan.specification(site);
        let mut obligations = self.obligations(&specification.invariants, OCCASION);
        obligations.extend(&self.heads[number].watched);
        if is_measured {
            for &annotation in &specification.measures {
                let measure = &program.annotations[annotation];
                let condition = decreases(&earlier_measure(program, measure), measure.property.terms());
                obligations.push(Obligation { annotation, condition, occasion: OCCASION, assumed_at_root: false });
            }
        }
        self.span = program.sites[site].span;
        let joined = self.node();
        back_edges.iter().for_each(|edge| self.edges[edge.index()].1 = joined);
        let latch = self.check(joined, &obligations);
        self.connect(latch, if leaps { Operation::Covered } else { Operation::Skip }, head);
        latch
    }

    fn assemble(
        self,
        entry: Node,
        exit: Node,
        loops: Vec<Loop>,
        innermost: Vec<Option<LoopId>>,
        vacuous: Vec<AnnotationId>,
    ) -> Automaton {
        let mut graph = empty_graph(self.nodes);
        for (from, to, edge) in self.edges {
            if self.reading != Reading::Real || !matches!(edge.operation, Operation::Bypass(..)) {
                graph.add_edge(from, to, edge);
            }
        }
        let heads: Map<Node, LoopId> = loops.iter().map(|each| each.head).zip(0..).collect();
        let reducible = loops.iter().all(|each| each.latch.is_some());
        let order = reverse_postorder(&graph, entry);
        Automaton {
            id: self.id,
            procedure: self.procedure,
            order: if reducible { order } else { cut_at(&graph, &order, &heads) },
            graph,
            entry,
            exit,
            loops,
            visits: self.visits,
            ends: self.ends,
            contract: self.contract,
            history: self.history,
            writes: self.plan.writes[&self.id].clone(),
            group: self.plan.group_of[&self.id],
            recursive: self.plan.recursive.contains(&self.id),
            has_watches: false,
            heads,
            innermost,
            vacuous,
        }
    }
}

fn empty_graph<E>(nodes: usize) -> DiGraph<(), E> {
    let mut graph = DiGraph::with_capacity(nodes, nodes);
    for _ in 0..nodes {
        graph.add_node(());
    }
    graph
}
