//! Measures that no back edge can check: on a loop with several entries, on a `while` that is entered by a jump, and on a
//! statement that heads no loop. A *watch* keeps the value from the previous visit in ghosts, and forgets it wherever a
//! run enters its region: the innermost loop around the statement, or the `while` statement itself.
//!
//! The invariants between two visits must then speak of those ghosts. Floyd's method needs none: if a loop has a measure
//! at every head, and it falls from each head to the next, it falls from each head to itself. The abstract reading
//! demands that instead, by one watch for all the heads.

use std::cell::LazyCell;

use itertools::Itertools;
use petgraph::visit::EdgeRef;

use super::cycles::Flow;
use super::{Head, Lowering};
use crate::cfa::loops::{components, forest_by_entries};
use crate::cfa::{Node, Obligation, Operation, Reading, decreases};
use crate::program::{AnnotationId, SiteId};
use crate::term::{Map, Set, Term, Var};

pub(super) struct Watch {
    /// Each must lie below the one that was visited before it.
    measures: Vec<Watched>,
    region: Set<Node>,
    /// The edges that lead into the region.
    entrances: Vec<usize>,
    /// Whether there has been a visit, and then the entries of its measure.
    ghosts: Vec<Var>,
}

#[derive(Clone, Copy)]
struct Watched {
    annotation: AnnotationId,
    visit: Node,
    /// The only edge out of the visit.
    onward: usize,
}

impl Lowering<'_> {
    /// `numbers` has the number of the head at each arrival.
    pub(super) fn watches(
        &self,
        flow: &Flow,
        numbers: &Map<Node, usize>,
        at_latch: &Set<SiteId>,
        vacuous: &[AnnotationId],
    ) -> Vec<Watch> {
        let by_entries = LazyCell::new(|| forest_by_entries(&flow.graph, &flow.order));
        let loop_around = |site: SiteId| {
            let forest = by_entries.as_ref()?;
            forest.innermost[self.visits[&site].index()].map(|id| forest.nodes(id))
        };
        let mut watches = Vec::new();
        let mut settled: Set<AnnotationId> = vacuous.iter().copied().collect();
        for (id, component) in flow.forest.loops.iter().enumerate().filter(|_| self.reading == Reading::Abstract) {
            let sites = component.headers.iter().map(|header| self.heads[numbers[header]].site).collect_vec();
            let last = sites.iter().map(|&site| self.plan.specification(site).measures.last().copied());
            let Some(measures) = last.collect::<Option<Vec<_>>>().filter(|_| !at_latch.contains(&sites[0])) else {
                continue;
            };
            let position = self.plan.specification(sites[0]).measures.len();
            let Some(watch) = self.watch(&measures, position, flow.forest.nodes(id), flow) else { continue };
            // The ways between the visits that a measure compares must stay in this loop. An iteration of a `while` may
            // pass the head of an outer loop, if that is a label in its body.
            let outer_heads =
                flow.forest.around(component.headers[0]).skip(1).flat_map(|outer| &outer.headers).collect_vec();
            let is_implied = |site: SiteId| {
                let region = self.nodes_of_while(site).or_else(|| loop_around(site));
                region.is_some_and(|region| !outer_heads.iter().any(|head| region.contains(head)))
            };
            settled.extend(
                measures.iter().zip(&sites).filter(|&(_, &site)| is_implied(site)).map(|(&measure, _)| measure),
            );
            watches.push(watch);
        }
        let measured = self.visits.keys().filter(|site| !self.plan.specification(**site).measures.is_empty());
        for &site in measured.filter(|site| !at_latch.contains(site)).sorted() {
            for (position, &measure) in self.plan.specification(site).measures.iter().enumerate() {
                if !settled.contains(&measure)
                    && let Some(region) = self.nodes_of_while(site).or_else(|| loop_around(site))
                {
                    watches.extend(self.watch(&[measure], position, region, flow));
                }
            }
        }
        watches
    }

    fn nodes_of_while(&self, site: SiteId) -> Option<Set<Node>> {
        let head = self.heads.iter().find(|head| head.site == site && !head.edges.is_empty())?;
        Some(self.edges[head.edges.clone()].iter().map(|&(source, ..)| source).collect())
    }

    /// `None` if the measures differ in length, or if the bypass of a contract would skip a visit.
    fn watch(&self, measures: &[AnnotationId], position: usize, region: Set<Node>, flow: &Flow) -> Option<Watch> {
        let annotations = &self.task.program.annotations;
        let length = measures.iter().map(|&id| annotations[id].property.terms().len()).all_equal_value().ok()?;
        let watched = |&annotation: &AnnotationId| {
            let visit = self.visits[&annotations[annotation].site];
            let onward = flow.graph.edges(visit).exactly_one().ok()?.id().index();
            let mut around = self.inner_contracts.iter().filter(|contract| contract.edges.contains(&onward));
            (!around.any(|contract| region.contains(&contract.start))).then_some(Watched { annotation, visit, onward })
        };
        let measures: Vec<Watched> = measures.iter().map(watched).collect::<Option<_>>()?;
        let site = annotations[measures[0].annotation].site;

        Some(Watch {
            entrances: self
                .edges
                .iter()
                .positions(|(from, to, _)| !region.contains(from) && region.contains(to))
                .collect(),
            ghosts: (0..=length).map(|entry| self.procedure.previous_measure(site, position, entry)).collect(),
            measures,
            region,
        })
    }

    /// The headers from which every way round their loop passes a measure that is watched throughout that loop.
    pub(super) fn ranked_by(&self, watches: &[Watch], flow: &Flow) -> Set<Node> {
        let visits = watches.iter().flat_map(|watch| watch.measures.iter().map(move |each| (watch, each.visit)));
        let by_loop = visits.into_group_map_by(|(_, visit)| flow.forest.innermost[visit.index()]);
        let mut ranked = Set::default();
        for (id, visits) in by_loop.into_iter().filter_map(|(id, visits)| Some((id?, visits))) {
            let nodes = flow.forest.nodes(id);
            let throughout = visits.into_iter().filter(|(watch, _)| nodes.is_subset(&watch.region));
            let barred: Set<Node> = throughout.map(|(_, visit)| visit).collect();
            let rest = nodes.difference(&barred).copied().collect_vec();
            let acyclic =
                components(&rest, |node| flow.graph.neighbors(node)).into_iter().filter(|part| part.len() == 1);
            ranked.extend(acyclic.flatten().filter(|node| flow.forest.loops[id].headers.contains(node)));
        }
        ranked
    }

    pub(super) fn add_watch(&mut self, watch: &Watch) {
        let program = &self.task.program;
        let new = watch.ghosts.iter().filter(|ghost| !self.history.contains(ghost)).collect_vec();
        self.history.extend(new);
        let set = |values: Vec<Term>| Operation::Assign(watch.ghosts.iter().copied().zip(values).collect());
        for &Watched { annotation, onward, .. } in &watch.measures {
            let (site, measure) =
                (program.annotations[annotation].site, program.annotations[annotation].property.terms());
            self.span = program.sites[site].span;
            self.interpose(onward, set([&[Term::int(1)], measure].concat()));

            let is_first = watch.ghosts[0].equals(Term::int(0));
            let condition = is_first | decreases(&watch.ghosts[1..], measure);
            let obligation =
                Obligation { annotation, condition, occasion: "since the previous visit", assumed_at_root: false };
            // A head checks on arrival, which is before its leap.
            if let Some(number) = self.heads.iter().position(|head| head.site == site) {
                let node = self.interpose(self.heads[number].leap - 1, Operation::Check(obligation));
                self.heads[number].approach.push(node);
                self.heads[number].watched.push(obligation);
            } else {
                self.interpose(onward, Operation::Check(obligation));
            }
        }
        // The standard does not say what an invariant between two visits knows of the measure, so a trace that leaps
        // there does not break it.
        let is_between =
            |head: &&mut Head| watch.region.contains(&head.arrival) && head.head != watch.measures[0].visit;
        for head in self.heads.iter_mut().filter(|_| self.reading == Reading::Leaping).filter(is_between) {
            head.forgotten.push((watch.ghosts[0], Term::int(0)));
        }
        for &edge in &watch.entrances {
            self.interpose(edge, set(vec![Term::int(0); watch.ghosts.len()]));
        }
    }

    /// Adds an edge just after another, and returns the node between them.
    fn interpose(&mut self, edge: usize, operation: Operation) -> Node {
        let node = self.node();
        let target = std::mem::replace(&mut self.edges[edge].1, node);
        self.connect(node, operation, target);
        node
    }
}
