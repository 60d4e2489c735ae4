//! Control-flow automata: one graph per procedure, in which annotations have become edges.
//!
//! A procedure is lowered anew for each [`Reading`], so that a real run never meets what only a proof needs. The real
//! and the modular readings number their nodes and loops alike.

mod calls;
mod loops;
mod lower;
mod recursion;
mod symbolic;

use std::collections::BTreeMap;
use std::ops::Index;
use std::sync::Arc;

use petgraph::graph::{DiGraph, EdgeIndex, NodeIndex};
use petgraph::visit::EdgeRef;

pub use calls::on_cycles;
pub use loops::{MAX_DECOMPOSED_NODES, components};
pub use symbolic::{State, selectors};

use crate::program::{AnnotationId, ProcId, Procedure, SiteId, Task, is_iteration_tag};
use crate::syntax::{Diagnostic, Result, Severity, Span};
use crate::term::{Map, Set, Term, Var};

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
    /// What is demanded on entry: the `:requires`, and the checks beside it.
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
    /// The source of the only back edge, if the loop is natural: if it can be entered only through its head.
    pub latch: Option<Node>,
    pub parent: Option<LoopId>,
    /// What can change between two arrivals.
    pub modified: Vec<Var>,
    /// Whether an invariant abstracts it, so that its back edge is `Covered`.
    pub leaps: bool,
    /// The heads of one loop share this number.
    pub component: usize,
    /// Whether the measures, if they are right, keep a run that stays in the loop from passing this head for ever.
    pub is_ranked: bool,
}

pub struct Automaton {
    pub id: ProcId,
    pub procedure: Arc<Procedure>,
    pub graph: DiGraph<(), Edge>,
    pub entry: Node,
    pub exit: Node,
    /// The reachable nodes, from the entry on. Only an edge into the head of a loop leads backwards.
    pub order: Vec<Node>,
    /// Inner loops come first. A loop with several heads counts once for each, as if they were nested.
    pub loops: Vec<Loop>,
    /// For each site, the node that a run passes each time it visits the site.
    pub visits: Map<SiteId, Node>,
    /// For each site, the node after its statement.
    pub ends: Map<SiteId, Node>,
    /// In the modular readings only.
    pub contract: Option<Contract>,
    /// The history variables of one activation.
    pub history: Vec<Var>,
    /// The global variables that it or its callees modify, in order.
    pub writes: Vec<Var>,
    /// Procedures that can call each other share a group.
    pub group: usize,
    pub recursive: bool,
    /// Whether it has a measure that is neither a natural loop's nor a recursion's.
    pub has_watches: bool,
    heads: Map<Node, LoopId>,
    innermost: Vec<Option<LoopId>>,
    /// The measures that are shown to demand nothing.
    vacuous: Vec<AnnotationId>,
}

/// What invariants and contracts do to a run. They are checked in every reading.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// Nothing.
    Real,
    /// A trace may take each leap and bypass, or go on as a real run would.
    Leaping,
    /// Every leap is taken, and both sides of each contract. This reading decides `correct`.
    Modular,
    /// The same, with the invariant `true` at each natural loop that has none.
    Abstract,
}

impl Reading {
    fn is_modular(self) -> bool {
        matches!(self, Reading::Modular | Reading::Abstract)
    }

    fn leap(self, leap: Leap) -> Operation {
        if self == Reading::Real { Operation::Skip } else { Operation::Leap(leap) }
    }

    fn covered(self) -> Operation {
        if self.is_modular() { Operation::Covered } else { Operation::Skip }
    }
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
    pub fn new(task: &Task, reading: Reading) -> Result<Automata> {
        let plan = calls::Plan::new(task)?;
        let descent = recursion::Descent::new(&task.program, &plan);
        let lowered = plan.reachable.iter().map(|&id| Ok((id, lower::lower(task, &plan, &descent, id, reading)?)));
        let procedures: BTreeMap<ProcId, Automaton> = lowered.collect::<Result<_>>()?;
        let mut task = task.clone();
        // No measure encloses the first activation.
        task.arguments.resize(procedures[&task.entry].procedure.inputs.len(), Term::int(0));
        let automata = Automata { task, globals: plan.globals, procedures };
        automata.require_all_annotations()?;
        Ok(automata)
    }

    /// Each annotation must have become a check, or be shown to need none. So lowering cannot overlook one.
    fn require_all_annotations(&self) -> Result<()> {
        let mut settled: Set<AnnotationId> = self.iter().flat_map(|each| &each.vacuous).copied().collect();
        for operation in self.iter().flat_map(Automaton::operations) {
            if let Operation::Check(obligation) = operation {
                settled.insert(obligation.annotation);
            }
        }
        let program = &self.task.program;
        for (id, annotation) in program.annotations.iter().enumerate() {
            let is_reachable = self.procedures.contains_key(&program.sites[annotation.site].procedure);
            // Liveness is a matter of the cycles as a whole.
            if is_reachable && !annotation.property.is_liveness() && !settled.contains(&id) {
                let message = format!("`{}` cannot be checked at this statement", annotation.property.keyword());
                let help = "a contract hides a measure from the loop around it, and `:decreases-rec` is for a recursive `while`";
                return Err(Diagnostic::new(Severity::Unsupported, program.span_of(annotation), message).help(help));
            }
        }
        Ok(())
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

    /// Those of some procedures that can call themselves without a call to any other.
    pub fn recursive_among(&self, is_member: impl Fn(&Automaton) -> bool) -> Set<ProcId> {
        let members = self.iter().filter(|each| each.recursive && is_member(each));
        on_cycles(members.flat_map(|each| each.procedure.callees().map(|callee| (each.id, callee))))
    }

    /// Whether nothing is left to infer: every loop has an invariant and every called procedure a contract. Where there are
    /// invariants, a procedure that is not recursive may be meant to be expanded.
    pub fn are_annotated(&self) -> bool {
        let loops = || self.iter().flat_map(|each| &each.loops);
        let may_expand = loops().next().is_some();
        let needs_contract = |each: &Automaton| if may_expand { each.recursive } else { self.is_called(each) };
        let has_invariants = |each: &Automaton| each.loops.iter().all(|cycle| each.has_invariant(cycle.head));
        self.iter().all(has_invariants) && self.iter().all(|each| each.contract.is_some() || !needs_contract(each))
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

    /// The calls, in the same order in every reading and whatever the annotations.
    pub fn calls(&self) -> impl Iterator<Item = (EdgeId, &Call)> {
        self.graph.edge_references().filter_map(|edge| match &edge.weight().operation {
            Operation::Call(call) => Some((edge.id(), call)),
            _ => None,
        })
    }

    /// Whether a label or `while`, given by its visit, leaps.
    pub fn has_invariant(&self, head: Node) -> bool {
        matches!(self.edges(head)[..], [(_, Operation::Leap(_), _)])
    }

    pub fn loop_at(&self, head: Node) -> Option<LoopId> {
        self.heads.get(&head).copied()
    }

    /// The loops around a node, innermost first.
    pub fn loops_around(&self, node: Node) -> impl Iterator<Item = LoopId> {
        std::iter::successors(self.innermost[node.index()], |&inner| self.loops[inner].parent)
    }

    pub fn is_inside(&self, node: Node, id: LoopId) -> bool {
        self.loops_around(node).find(|&around| around >= id) == Some(id)
    }
}

impl Operation {
    /// The variables that a statement writes, given the globals that each procedure does.
    pub fn targets<'a>(&self, writes: impl Fn(ProcId) -> &'a [Var]) -> Vec<Var> {
        match self {
            Operation::Assign(pairs) => pairs.iter().map(|&(var, _)| var).collect(),
            Operation::Havoc(variables) => variables.clone(),
            Operation::Call(call) => [&call.results, writes(call.callee)].concat(),
            _ => Vec::new(),
        }
    }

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

/// Whether a variable holds a value from the start of an iteration, and so has no name in the standard.
pub fn is_snapshot(var: Var) -> bool {
    var.history().is_some_and(|(_, tag)| is_iteration_tag(tag))
}

/// The lexicographic order of Section 6.4: equal up to some entry, which is not negative and falls.
pub fn decreases(before: &[Term], after: &[Term]) -> Term {
    before.iter().zip(after).rev().fold(Term::bool(false), |rest, (&before, &after)| {
        (Term::int(0).at_most(before) & after.below(before)) | (before.equals(after) & rest)
    })
}
