//! Control-flow automata: one graph per procedure, in which annotations have become edges.
//!
//! One automaton has two readings. A real run ignores [`Operation::Leap`], never takes [`Operation::Bypass`], and
//! walks through [`Operation::Covered`]. The modular reading, which decides `correct`, leaps, takes both sides of
//! a contract, and stops at `Covered`.

mod calls;
mod dot;
mod live;
mod loops;
mod lower;
mod symbolic;

use std::collections::BTreeMap;
use std::ops::Index;
use std::sync::Arc;

use petgraph::graph::{DiGraph, EdgeIndex, NodeIndex};
use petgraph::visit::EdgeRef;

pub use dot::graphviz;
pub use live::Liveness;
pub use symbolic::{State, selectors};

use crate::program::{AnnotationId, ProcId, Procedure, SiteId, Task};
use crate::syntax::{Result, Span, Symbol};
use crate::term::{Map, Term, Var};

pub type Node = NodeIndex;
pub type EdgeId = EdgeIndex;
pub type LoopId = usize;

#[derive(Clone)]
pub struct Edge {
    pub operation: Operation,
    pub span: Span,
}

#[derive(Clone)]
pub enum Operation {
    Skip,
    /// One of the two edges out of a test, the one for `true` first.
    Guard(Term),
    Assume(Term),
    /// The n-th edge out of a `choice`.
    Choice(usize),
    Assign(Vec<(Var, Term)>),
    Havoc(Vec<Var>),
    Call(Call),
    Check(Obligation),
    Leap(Leap),
    /// The second edge out of a contract, which uses it instead of running its statement. The first is a `Skip`.
    Bypass(SiteId, Vec<Var>),
    /// Whatever can happen from here, a leap has already allowed for.
    Covered,
}

#[derive(Clone)]
pub struct Call {
    pub callee: ProcId,
    pub arguments: Vec<Term>,
    pub results: Vec<Var>,
}

/// A condition that an annotation demands at one point.
#[derive(Clone, Copy)]
pub struct Obligation {
    pub annotation: AnnotationId,
    pub condition: Term,
    /// When it is demanded, as the end of a sentence.
    pub occasion: &'static str,
    /// Set for a `:requires` that the `verify-call` itself takes for granted.
    pub assumed_at_root: bool,
}

/// Havoc and assume.
#[derive(Clone)]
pub struct Leap {
    pub site: SiteId,
    pub variables: Vec<Var>,
    /// History variables that take the new values before the condition is assumed.
    pub refreshed: Vec<(Var, Term)>,
    pub condition: Term,
}

/// The contract of a whole procedure, as its callers need it.
pub struct Contract {
    pub requires: Vec<Obligation>,
    /// The history variables that are set on entry.
    pub recorded: Vec<(Var, Term)>,
    /// What a caller learns.
    pub summary: Leap,
    /// Where the proof of the body starts.
    pub body: Node,
}

pub struct Loop {
    pub site: SiteId,
    /// After the invariant is checked, and before the leap.
    pub head: Node,
    /// The source of the only back edge. Irreducible flow has none.
    pub latch: Option<Node>,
    pub parent: Option<LoopId>,
    /// What can change between two arrivals.
    pub modified: Vec<Var>,
    /// Whether an invariant abstracts it.
    pub leaps: bool,
}

pub struct Automaton {
    pub id: ProcId,
    pub procedure: Arc<Procedure>,
    pub graph: DiGraph<(), Edge>,
    pub entry: Node,
    pub exit: Node,
    /// The reachable nodes, from the entry on. Only an edge into the head of a loop leads backwards.
    pub order: Vec<Node>,
    /// Inner loops come first. In irreducible flow, every label and `while` on a cycle counts as one.
    pub loops: Vec<Loop>,
    /// Whether each cycle is entered only through one label or `while`.
    pub reducible: bool,
    /// For each site, the node that a run passes each time it visits the site.
    pub visits: Map<SiteId, Node>,
    pub contract: Option<Contract>,
    /// The history variables of one activation.
    pub history: Vec<Var>,
    /// The global variables that it or its callees modify, in order.
    pub writes: Vec<Var>,
    /// Procedures that can call each other share a group.
    pub group: usize,
    pub recursive: bool,
    heads: Map<Node, LoopId>,
    innermost: Vec<Option<LoopId>>,
}

/// What to make of a loop with no invariant, and of a recursive procedure with no contract.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unannotated {
    /// It means what it does when run.
    Exact,
    /// It is annotated `true`, so that the modular reading has no cycles.
    Abstract,
}

/// The automata of the procedures that a task can reach.
pub struct Automata {
    pub task: Task,
    /// The global variables, with the history variables that all procedures share.
    pub globals: Vec<Var>,
    procedures: BTreeMap<ProcId, Automaton>,
}

impl Automata {
    /// Fails, with the severity `Unsupported`, on a few combinations of jumps and annotations.
    pub fn new(task: &Task, unannotated: Unannotated) -> Result<Automata> {
        let plan = calls::Plan::new(task)?;
        let lowered = plan.reachable.iter().map(|&id| Ok((id, lower::lower(task, &plan, id, unannotated)?)));
        let procedures = lowered.collect::<Result<_>>()?;
        Ok(Automata { task: task.clone(), globals: plan.globals, procedures })
    }

    pub fn iter(&self) -> impl Iterator<Item = &Automaton> {
        self.procedures.values()
    }

    pub fn root(&self) -> &Automaton {
        &self[self.task.entry]
    }

    /// Whether some statement calls a procedure. Only the entry procedure may run without that.
    pub fn is_called(&self, automaton: &Automaton) -> bool {
        automaton.recursive || automaton.id != self.task.entry
    }

    /// Automata whose modular reading is the real one: annotations are still checked, but abstract nothing.
    pub fn without_leaps(mut self) -> Automata {
        for automaton in self.procedures.values_mut() {
            automaton.contract = None;
            automaton.loops.iter_mut().for_each(|each| each.leaps = false);
            for edge in automaton.graph.edge_weights_mut() {
                match edge.operation {
                    Operation::Leap(_) | Operation::Covered => edge.operation = Operation::Skip,
                    Operation::Bypass(..) => edge.operation = Operation::Assume(Term::bool(false)),
                    _ => {}
                }
            }
        }
        self
    }

    /// Whether nothing is left to infer: every loop has an invariant and every called procedure a contract.
    pub fn are_annotated(&self) -> bool {
        self.iter().all(|each| each.loops.iter().all(|l| l.leaps) && (each.contract.is_some() || !self.is_called(each)))
    }
}

impl Index<ProcId> for Automata {
    type Output = Automaton;

    fn index(&self, id: ProcId) -> &Automaton {
        &self.procedures[&id]
    }
}

impl Automaton {
    /// The edges out of a node with their targets, in the order of the source text.
    pub fn edges(&self, node: Node) -> Vec<(EdgeId, &Operation, Node)> {
        let mut edges: Vec<_> =
            self.graph.edges(node).map(|edge| (edge.id(), &edge.weight().operation, edge.target())).collect();
        edges.reverse();
        edges
    }

    pub fn operations(&self) -> impl Iterator<Item = &Operation> {
        self.graph.edge_weights().map(|edge| &edge.operation)
    }

    pub fn loop_at(&self, head: Node) -> Option<LoopId> {
        self.heads.get(&head).copied()
    }

    /// The loops around a node, innermost first. Irreducible flow has no nesting.
    pub fn loops_around(&self, node: Node) -> impl Iterator<Item = LoopId> {
        std::iter::successors(self.innermost[node.index()], |&inner| self.loops[inner].parent)
    }

    pub fn is_inside(&self, node: Node, id: LoopId) -> bool {
        self.loops_around(node).any(|around| around == id)
    }
}

impl Operation {
    /// The terms that it reads.
    pub fn terms(&self) -> Vec<Term> {
        match self {
            Operation::Guard(term) | Operation::Assume(term) => vec![*term],
            Operation::Check(obligation) => vec![obligation.condition],
            Operation::Leap(leap) => vec![leap.condition],
            Operation::Assign(pairs) => pairs.iter().map(|&(_, value)| value).collect(),
            Operation::Call(call) => call.arguments.clone(),
            _ => Vec::new(),
        }
    }
}

/// The internal tag that marks the start of each iteration of a `while`, which no tag of a script can.
pub fn iteration_tag(site: SiteId) -> Symbol {
    Symbol::new(&format!("#{site}.iteration"))
}

/// Whether a variable holds a value from the start of an iteration, and so has no name in a witness.
pub fn is_snapshot(var: Var) -> bool {
    var.history().is_some_and(|(_, tag)| tag.is_internal() && tag.as_str().ends_with(".iteration"))
}

/// The lexicographic order of Section 6.4: equal up to some entry, which is not negative and falls.
pub fn decreases(before: &[Term], after: &[Term]) -> Term {
    before.iter().zip(after).rev().fold(Term::bool(false), |rest, (&before, &after)| {
        (Term::int(0).at_most(before) & after.below(before)) | (before.equals(after) & rest)
    })
}
