//! The loop nesting forest of a graph, by Tarjan's method: natural loops are collapsed from the inside out.

use std::collections::BTreeSet;

use petgraph::Direction::Incoming;
use petgraph::graph::DiGraph;
use petgraph::visit::{DfsPostOrder, EdgeRef, Walker};

use super::{Edge, EdgeId, LoopId, Node};
use crate::term::Map;

pub(super) struct Forest {
    /// Inner loops first.
    pub loops: Vec<NaturalLoop>,
    pub innermost: Vec<Option<LoopId>>,
}

pub(super) struct NaturalLoop {
    pub header: Node,
    pub back_edges: Vec<EdgeId>,
    pub parent: Option<LoopId>,
}

pub(super) fn reverse_postorder(graph: &DiGraph<(), Edge>, entry: Node) -> Vec<Node> {
    let mut order: Vec<Node> = DfsPostOrder::new(graph, entry).iter(graph).collect();
    order.reverse();
    order
}

/// Rearranges `order` as little as it takes for only edges into `heads` to lead backwards. Each cycle must have a head.
///
/// Irreducible flow needs that: a pass in this order would otherwise lose the runs that jump back to a label's checks.
pub(super) fn cut_at(graph: &DiGraph<(), Edge>, order: &[Node], heads: &Map<Node, LoopId>) -> Vec<Node> {
    let position: Map<Node, usize> = order.iter().copied().zip(0..).collect();
    let onward = |node: Node| graph.neighbors(node).filter(|target| !heads.contains_key(target));
    let mut waiting = vec![0; graph.node_count()];
    order.iter().copied().flat_map(onward).for_each(|target| waiting[target.index()] += 1);
    let mut ready: BTreeSet<usize> = (0..order.len()).filter(|&i| waiting[order[i].index()] == 0).collect();
    let mut sorted = Vec::new();
    while let Some(next) = ready.pop_first() {
        sorted.push(order[next]);
        for target in onward(order[next]) {
            waiting[target.index()] -= 1;
            ready.extend((waiting[target.index()] == 0).then_some(position[&target]));
        }
    }
    sorted
}

/// `None` if the graph is irreducible.
pub(super) fn forest(graph: &DiGraph<(), Edge>, order: &[Node]) -> Option<Forest> {
    let mut position = vec![None; graph.node_count()];
    order.iter().enumerate().for_each(|(i, node)| position[node.index()] = Some(i));
    // Each node points towards the header of the outermost loop found around it so far.
    let mut representative: Vec<Node> = graph.node_indices().collect();
    let mut forest = Forest { loops: Vec::new(), innermost: vec![None; graph.node_count()] };
    for &header in order.iter().rev() {
        let is_retreating = |source: Node| position[source.index()] >= position[header.index()];
        let back_edges: Vec<_> =
            graph.edges_directed(header, Incoming).filter(|edge| is_retreating(edge.source())).collect();
        if back_edges.is_empty() {
            continue;
        }
        let id = forest.loops.len();
        let mut pending: Vec<Node> = back_edges.iter().map(|edge| edge.source()).collect();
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
        forest.loops.push(NaturalLoop {
            header,
            back_edges: back_edges.iter().map(|edge| edge.id()).collect(),
            parent: None,
        });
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
