//! Procedures as graphs of small operations, and the loops that labels head in them.

use std::collections::BTreeSet;

use super::Claim;
use super::expr::{Expr, Value};

pub type Slots = BTreeSet<usize>;

/// Why values become arbitrary, which tells the step of a trace that fixes them.
#[derive(Clone, PartialEq)]
pub enum Origin {
    Globals,
    Entry(String),
    Havoc,
    /// An annotation on a statement with these tags.
    Leap(Vec<String>),
    /// History before the first visit. No step speaks of it.
    History,
}

#[derive(Clone)]
pub enum Op {
    /// Goes on to every successor.
    Skip,
    /// The way around a statement that its contract opens.
    Bypass,
    /// A `choice` statement: a trace picks the successor.
    Choice,
    Assume(Expr),
    Check(Expr, Claim),
    Assign(Vec<(usize, Expr)>),
    Choose(Origin, Slots),
    Call {
        callee: usize,
        arguments: Vec<Expr>,
        results: Vec<usize>,
        globals: Slots,
    },
    /// Passes a statement that these liveness properties, one bit each, speak of.
    Visit(u32),
    Return,
}

pub struct Node {
    pub op: Op,
    pub next: Vec<usize>,
}

/// One procedure. Its frame holds the globals, then inputs, outputs and locals, then history and saved measures.
#[derive(Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub entry: usize,
    /// The name and the possible values of each slot of the frame.
    pub slots: Vec<(String, Vec<Value>)>,
    pub outputs: Vec<usize>,
}

impl Graph {
    pub fn add(&mut self, op: Op, next: &[usize]) -> usize {
        self.nodes.push(Node { op, next: next.to_vec() });
        self.nodes.len() - 1
    }

    /// The nodes on paths from `start` that stay within `allowed`.
    fn reach(&self, start: &[usize], allowed: impl Fn(usize) -> bool) -> BTreeSet<usize> {
        let (mut seen, mut pending) = (BTreeSet::new(), start.to_vec());
        while let Some(node) = pending.pop() {
            if allowed(node) && seen.insert(node) {
                pending.extend(&self.nodes[node].next);
            }
        }
        seen
    }

    /// The nodes that every path from the entry reaches through `head`, among the paths within `allowed`.
    pub fn dominated(&self, head: usize, allowed: impl Fn(usize) -> bool) -> BTreeSet<usize> {
        &self.reach(&[self.entry], &allowed) - &self.reach(&[self.entry], |node| node != head && allowed(node))
    }

    /// The nodes on cycles through `head` that stay within `region`.
    fn cycles(&self, head: usize, region: &BTreeSet<usize>) -> Vec<usize> {
        let onward = |node: usize| self.reach(&self.nodes[node].next, |node| region.contains(&node));
        onward(head).into_iter().filter(|&node| onward(node).contains(&head)).collect()
    }

    pub fn is_reducible(&self) -> bool {
        let mut forward = petgraph::graphmap::DiGraphMap::<usize, ()>::new();
        for head in self.reach(&[self.entry], |_| true) {
            let inside = self.dominated(head, |_| true);
            let outside = self.reach(&[self.entry], |node| !inside.contains(&node));
            for source in outside.into_iter().filter(|&source| self.nodes[source].next.contains(&head)) {
                forward.add_edge(source, head, ());
            }
        }
        !petgraph::algo::is_cyclic_directed(&forward)
    }

    /// The least that the loop at `head` can be said to modify: what the statements of its natural loop write.
    pub fn surely_modified(&self, head: usize) -> Slots {
        let region = self.dominated(head, |node| !matches!(self.nodes[node].op, Op::Bypass));
        let real = |&node: &usize| !matches!(self.nodes[node].op, Op::Choose(Origin::Leap(_), _));
        self.cycles(head, &region).into_iter().filter(real).flat_map(|node| self.writes(node)).collect()
    }

    /// The most: also what annotations inside make arbitrary, and the whole component if the flow is irreducible.
    pub fn possibly_modified(&self, head: usize) -> Slots {
        let region = if self.is_reducible() { self.dominated(head, |_| true) } else { (0..self.nodes.len()).collect() };
        self.cycles(head, &region).into_iter().flat_map(|node| self.writes(node)).collect()
    }

    fn writes(&self, node: usize) -> Vec<usize> {
        match &self.nodes[node].op {
            Op::Assign(pairs) => pairs.iter().map(|(slot, _)| *slot).collect(),
            Op::Choose(_, slots) => slots.iter().copied().collect(),
            Op::Call { results, globals, .. } => results.iter().chain(globals).copied().collect(),
            _ => Vec::new(),
        }
    }
}
