//! Cut points, as in Floyd's method. A natural loop with an invariant at its head is already cut by its `Covered` edge.
//! For the cycles that are left, reducible or not, there is one rule: a strongly connected component is cut at some of
//! its labels and `while`s, and what is then still cyclic is cut again. A cut point without an invariant has `true`.

use itertools::Itertools;

use crate::cfa::{Automata, Automaton, MAX_DECOMPOSED_NODES, Node, Operation, components};
use crate::program::{Author, Property};
use crate::solver::{Failure, Result};
use crate::term::{Map, Set, Var};

/// Each level of nesting takes a level of recursion.
const MAX_DEPTH: usize = 200;

/// Which labels are preferred. Either way the outermost come first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cuts {
    AtHeads,
    /// Section 6.2 lets an invariant stand at any one label of a cycle.
    AtInvariants,
}

/// The parts of an automaton, in an order in which only edges into cut points lead backwards.
pub(super) enum Part {
    Node(Node),
    Region(Region),
}

pub(super) struct Region {
    /// Every run into one of these has just had its invariant checked, and the edge out of it assumes that.
    pub cuts: Vec<Node>,
    pub nodes: Vec<Node>,
    /// Everything that can change on a way from one cut point to another.
    pub modified: Vec<Var>,
    pub parts: Vec<Part>,
}

/// From the best to the worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Suitability {
    Preferred,
    /// Only the script has an invariant here. It heads no loop, so that need not be meant to cut one.
    Checked,
    Bare,
}

struct Cutter<'a> {
    automata: &'a Automata,
    automaton: &'a Automaton,
    /// For each label and `while`, how far down it comes in the choice of cut points.
    ranks: Map<Node, (Suitability, usize, bool)>,
    chosen: Set<Node>,
    fuel: usize,
}

pub(super) fn schedule(automata: &Automata, automaton: &Automaton, cuts: Cuts) -> Result<Vec<Part>> {
    if automaton.loops.iter().all(|each| each.leaps) {
        return Ok(automaton.order.iter().copied().map(Part::Node).collect());
    }
    let added = automata.task.program.annotations.iter().filter(|each| each.author != Author::Script);
    let added = added.filter(|each| matches!(each.property, Property::Invariant(_)));
    let proposed: Set<&Node> = added.filter_map(|each| automaton.visits.get(&each.site)).collect();
    let rank = |node: Node| {
        let is_head = automaton.loop_at(node).is_some();
        let suitability = match cuts {
            Cuts::AtInvariants if !automaton.has_invariant(node) => Suitability::Bare,
            Cuts::AtInvariants if !is_head && !proposed.contains(&node) => Suitability::Checked,
            _ => Suitability::Preferred,
        };
        (suitability, automaton.loops_around(node).take(MAX_DEPTH).count(), !is_head)
    };
    let ranks = candidates(automata, automaton).map(|node| (node, rank(node))).collect();
    Cutter { automata, automaton, ranks, chosen: Set::default(), fuel: MAX_DECOMPOSED_NODES }.parts(&automaton.order, 0)
}

/// How many loops have no invariant at their head, but one elsewhere, or how many labels could cut those, if that is more.
/// Takes the modular reading.
pub(super) fn count_cuts_off_head(automata: &Automata, automaton: &Automaton) -> usize {
    let uncut_around = |node: Node| {
        automaton.loops_around(node).take(MAX_DEPTH).filter(|&id| !automaton.has_invariant(automaton.loops[id].head))
    };
    let annotated = candidates(automata, automaton).filter(|&node| automaton.has_invariant(node)).collect_vec();
    let is_in_tangle = |node: Node| automaton.loop_at(node).is_some_and(|id| !automaton.loops[id].leaps);
    let rivals = annotated.iter().filter(|&&node| is_in_tangle(node) && uncut_around(node).next().is_some()).count();
    annotated.into_iter().flat_map(uncut_around).unique().count().max(rivals)
}

fn candidates<'a>(automata: &'a Automata, automaton: &'a Automaton) -> impl Iterator<Item = Node> + 'a {
    let sites = &automata.task.program.sites;
    automaton.visits.iter().filter(|(site, _)| sites[**site].is_while || sites[**site].is_label).map(|(_, &node)| node)
}

impl Cutter<'_> {
    fn parts(&mut self, nodes: &[Node], depth: usize) -> Result<Vec<Part>> {
        if depth > MAX_DEPTH || nodes.len() > self.fuel {
            return Err(Failure::because("the cycles that no invariant at a head cuts are nested too deeply"));
        }
        self.fuel -= nodes.len();
        let found = components(nodes, |node| {
            let edges = self.automaton.edges(node).into_iter();
            let taken = edges.filter(|(_, operation, _)| !matches!(operation, Operation::Covered));
            taken.map(|(_, _, target)| target).filter(|target| !self.chosen.contains(target))
        });
        let part = |nodes: Vec<Node>| match nodes[..] {
            [node] => Ok(Part::Node(node)),
            _ => Ok(Part::Region(self.region(nodes, depth)?)),
        };
        found.into_iter().map(part).collect()
    }

    fn region(&mut self, nodes: Vec<Node>, depth: usize) -> Result<Region> {
        let candidates = nodes.iter().copied().filter(|node| self.ranks.contains_key(node));
        let cuts = candidates.min_set_by_key(|node| self.ranks[node]);
        self.chosen.extend(&cuts);
        let mut modified = Vec::new();
        for (_, operation, _) in nodes.iter().flat_map(|&node| self.automaton.edges(node)) {
            modified.extend(operation.targets(|callee| &self.automata[callee].writes));
            if let Operation::Leap(leap) = operation {
                modified.extend(leap.variables.iter().chain(leap.refreshed.iter().map(|(ghost, _)| ghost)));
            }
        }
        let modified = modified.into_iter().sorted().dedup().collect();
        Ok(Region { cuts, modified, parts: self.parts(&nodes, depth + 1)?, nodes })
    }
}
