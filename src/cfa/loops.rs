//! The loop-nesting forest of a graph, as Steensgaard defines it: a loop is a strongly connected component, it is headed
//! by the places at which it is entered, and without the edges into those it falls apart into its inner loops.
//! Tarjan's method gives the same forest for a reducible graph, in nearly linear time.

use std::collections::BTreeSet;

use itertools::Itertools;
use petgraph::Direction::Incoming;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::{DfsPostOrder, EdgeRef, Walker};

use super::{EdgeId, Node};
use crate::term::{Map, Set};

/// Irreducible flow is gone through once for each level of nesting. This many nodes take a few seconds.
pub const MAX_DECOMPOSED_NODES: usize = 10_000_000;

pub(super) struct Forest {
    /// Inner loops first.
    pub loops: Vec<Component>,
    pub innermost: Vec<Option<usize>>,
}

pub(super) struct Component {
    pub headers: Vec<Node>,
    /// Given for a natural loop: one that is entered at its only header.
    pub back_edges: Option<Vec<EdgeId>>,
    pub parent: Option<usize>,
}

/// The nodes that can head a loop. Every cycle passes one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Target {
    Label,
    While,
}

pub(super) fn reverse_postorder<E>(graph: &DiGraph<(), E>, entry: Node) -> Vec<Node> {
    let mut order: Vec<Node> = DfsPostOrder::new(graph, entry).iter(graph).collect();
    order.reverse();
    order
}

/// The strongly connected components among some nodes, in topological order.
pub fn components<I: Iterator<Item = Node>>(nodes: &[Node], successors: impl Fn(Node) -> I) -> Vec<Vec<Node>> {
    let mut part = DiGraphMap::<Node, ()>::new();
    for &node in nodes {
        part.add_node(node);
    }
    for &node in nodes {
        for target in successors(node) {
            if part.contains_node(target) {
                part.add_edge(node, target, ());
            }
        }
    }
    kosaraju_scc(&part).into_iter().rev().collect()
}

/// Rearranges `order` as little as it takes for only edges into `heads` to lead backwards. Each cycle must have a head.
pub(super) fn cut_at<E>(graph: &DiGraph<(), E>, order: &[Node], heads: &Map<Node, usize>) -> Vec<Node> {
    let position: Map<Node, usize> = order.iter().copied().zip(0..).collect();
    let onward = |node: Node| graph.neighbors(node).filter(|target| !heads.contains_key(target));
    let mut waiting = vec![0; graph.node_count()];
    for target in order.iter().copied().flat_map(onward) {
        waiting[target.index()] += 1;
    }
    let mut ready: BTreeSet<usize> = (0..order.len()).filter(|&i| waiting[order[i].index()] == 0).collect();
    let mut sorted = Vec::new();
    while let Some(next) = ready.pop_first() {
        sorted.push(order[next]);
        for target in onward(order[next]) {
            waiting[target.index()] -= 1;
            if waiting[target.index()] == 0 {
                ready.insert(position[&target]);
            }
        }
    }
    sorted
}

/// `order` has the reachable nodes in reverse postorder. `None` if irreducible flow is nested too deeply.
pub(super) fn forest(graph: &DiGraph<(), ()>, order: &[Node], targets: &Map<Node, Target>) -> Option<Forest> {
    match natural_loops(graph, order) {
        Some(forest) if forest.loops.iter().all(|each| targets.contains_key(&each.headers[0])) => Some(forest),
        _ => nested_components(graph, order, Some(targets)),
    }
}

/// The forest in which a loop that is entered where two branches join is headed there.
pub(super) fn forest_by_entries(graph: &DiGraph<(), ()>, order: &[Node]) -> Option<Forest> {
    natural_loops(graph, order).or_else(|| nested_components(graph, order, None))
}

/// Collapses natural loops from the inside out. `None` if the graph is irreducible.
fn natural_loops(graph: &DiGraph<(), ()>, order: &[Node]) -> Option<Forest> {
    let mut position = vec![None; graph.node_count()];
    for (i, node) in order.iter().enumerate() {
        position[node.index()] = Some(i);
    }
    // Each node points towards the header of the outermost loop found around it so far.
    let mut representative: Vec<Node> = graph.node_indices().collect();
    let mut forest = Forest { loops: Vec::new(), innermost: vec![None; graph.node_count()] };
    for &header in order.iter().rev() {
        let is_retreating = |source: Node| position[source.index()] >= position[header.index()];
        let back_edges = graph.edges_directed(header, Incoming).filter(|edge| is_retreating(edge.source()));
        let (back_edges, mut pending): (Vec<_>, Vec<_>) = back_edges.map(|edge| (edge.id(), edge.source())).unzip();
        if back_edges.is_empty() {
            continue;
        }
        let id = forest.loops.len();
        while let Some(node) = pending.pop() {
            let node = find(&mut representative, node);
            if node == header || position[node.index()].is_none() {
                continue;
            } else if !is_retreating(node) {
                return None;
            }
            representative[node.index()] = header;
            match forest.innermost[node.index()] {
                Some(inner) => forest.loops[inner].parent = Some(id),
                None => forest.innermost[node.index()] = Some(id),
            }
            pending.extend(graph.neighbors_directed(node, Incoming));
        }
        forest.innermost[header.index()] = Some(id);
        forest.loops.push(Component { headers: vec![header], back_edges: Some(back_edges), parent: None });
    }
    Some(forest)
}

fn find(representative: &mut [Node], mut node: Node) -> Node {
    while representative[node.index()] != node {
        representative[node.index()] = representative[representative[node.index()].index()];
        node = representative[node.index()];
    }
    node
}

/// Follows the definition, from the outside in.
fn nested_components(graph: &DiGraph<(), ()>, order: &[Node], targets: Option<&Map<Node, Target>>) -> Option<Forest> {
    let reachable: Set<Node> = order.iter().copied().collect();
    let mut forest = Forest { loops: Vec::new(), innermost: vec![None; graph.node_count()] };
    let mut outer_headers = Set::default();
    let mut pending = vec![(order.to_vec(), None)];
    let mut fuel = MAX_DECOMPOSED_NODES;
    while let Some((nodes, parent)) = pending.pop() {
        fuel = fuel.checked_sub(nodes.len())?;
        let found = components(&nodes, |node| graph.neighbors(node).filter(|next| !outer_headers.contains(next)));
        for nodes in found.into_iter().filter(|nodes| nodes.len() > 1) {
            let inside: Set<Node> = nodes.iter().copied().collect();
            let is_outside = |source: Node| reachable.contains(&source) && !inside.contains(&source);
            let entries =
                nodes.iter().copied().filter(|&node| graph.neighbors_directed(node, Incoming).any(is_outside));
            let entries = entries.collect_vec();
            let headers = targets.map_or_else(|| entries.clone(), |targets| headers(graph, &inside, &entries, targets));
            let from_inside = graph.edges_directed(headers[0], Incoming).filter(|edge| inside.contains(&edge.source()));
            let is_natural = entries.len() == 1 && headers == entries;
            let back_edges = is_natural.then(|| from_inside.map(|edge| edge.id()).collect());

            let id = forest.loops.len();
            nodes.iter().for_each(|node| forest.innermost[node.index()] = Some(id));
            outer_headers.extend(headers.iter().copied());
            forest.loops.push(Component { headers, back_edges, parent });
            pending.push((nodes, Some(id)));
        }
    }
    Some(forest.reversed())
}

/// A loop can also be entered where two branches join. The next labels then head it, or without labels the next `while`s.
fn headers(graph: &DiGraph<(), ()>, inside: &Set<Node>, entries: &[Node], targets: &Map<Node, Target>) -> Vec<Node> {
    let next = |kind: Target| {
        let mut found = Vec::new();
        let mut seen: Set<Node> = entries.iter().copied().collect();
        let mut pending = entries.to_vec();
        while let Some(node) = pending.pop() {
            match targets.get(&node) {
                Some(&target) if target == kind || entries.contains(&node) => found.push(node),
                _ => pending.extend(graph.neighbors(node).filter(|next| inside.contains(next) && seen.insert(*next))),
            }
        }
        found.sort();
        found
    };
    let labels = next(Target::Label);
    if labels.is_empty() { next(Target::While) } else { labels }
}

impl Forest {
    /// The nodes of a loop, with those of its inner loops.
    pub fn nodes(&self, id: usize) -> Set<Node> {
        let mut is_inner = vec![false; self.loops.len()];
        for inner in (0..=id).rev() {
            is_inner[inner] = inner == id || self.loops[inner].parent.is_some_and(|parent| is_inner[parent]);
        }
        self.innermost.iter().positions(|own| own.is_some_and(|own| is_inner[own])).map(Node::new).collect()
    }

    /// The loops around a node, innermost first.
    pub fn around(&self, node: Node) -> impl Iterator<Item = &Component> {
        std::iter::successors(self.innermost[node.index()], |&inner| self.loops[inner].parent).map(|id| &self.loops[id])
    }

    fn reversed(mut self) -> Forest {
        let count = self.loops.len();
        self.loops.reverse();
        let parents = self.loops.iter_mut().map(|each| &mut each.parent);
        for id in parents.chain(&mut self.innermost).flatten() {
            *id = count - 1 - *id;
        }
        self
    }
}
