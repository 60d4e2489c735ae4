//! From statements to edges.

mod annotations;
mod bypasses;
mod cycles;
mod watches;

use std::ops::Range;
use std::sync::Arc;

use itertools::Itertools;

use super::calls::Plan;
use super::recursion::Descent;
use super::{Automaton, Call, Contract, Edge, Node, Obligation, Operation, Reading};
use crate::program::{ProcId, Procedure, SiteId, StatementId, StatementKind, Task};
use crate::syntax::{Diagnostic, Result, Severity, Span, Symbol, deep};
use crate::term::{Map, Term, Var};

/// A label or `while`, which becomes a loop if an edge leads back to it.
struct Head {
    site: SiteId,
    /// Where jumps arrive. The checks of the invariant lead from here to `head`.
    arrival: Node,
    /// The nodes on that way.
    approach: Vec<Node>,
    head: Node,
    /// The edge that becomes a leap once the modified variables are known.
    leap: usize,
    /// What the body of a `while` writes, even on paths that leave it.
    written: Vec<Var>,
    /// The edges of a `while` and its body.
    edges: Range<usize>,
    /// The checks of watched measures, which an arrival by a back edge must pass too.
    watched: Vec<Obligation>,
    /// What a leap does to the ghosts of other measures.
    forgotten: Vec<(Var, Term)>,
}

/// A statement other than a body that has a contract.
struct InnerContract {
    site: SiteId,
    /// Whether the script has it, and not just a witness.
    is_given: bool,
    start: Node,
    end: Node,
    edges: Range<usize>,
}

struct Lowering<'a> {
    task: &'a Task,
    plan: &'a Plan,
    descent: &'a Descent<'a>,
    id: ProcId,
    /// With its ghost inputs.
    procedure: Arc<Procedure>,
    reading: Reading,
    nodes: usize,
    edges: Vec<(Node, Node, Edge)>,
    /// Of the statement being lowered.
    span: Span,
    /// The variables written so far. A statement's modified variables are what it appends.
    written: Vec<Var>,
    heads: Vec<Head>,
    labels: Map<Symbol, Node>,
    /// The targets of `continue` and `break`.
    open_loops: Vec<(Node, Node)>,
    returned: Node,
    visits: Map<SiteId, Node>,
    ends: Map<SiteId, Node>,
    history: Vec<Var>,
    contract: Option<Contract>,
    /// Where the script's contracts make variables arbitrary, and which.
    abstracted: Vec<(Node, Vec<Var>)>,
    inner_contracts: Vec<InnerContract>,
    /// The inner statements with contracts around the current one, and the innermost such around each label.
    open_contracts: Vec<SiteId>,
    label_contracts: Map<Symbol, SiteId>,
    jumps: Vec<(Symbol, Vec<SiteId>, Span)>,
}

pub(super) fn lower(task: &Task, plan: &Plan, descent: &Descent, id: ProcId, reading: Reading) -> Result<Automaton> {
    let mut procedure = task.program.procedures[id].clone();
    let ghost_inputs = descent.ghost_inputs(id);
    if !ghost_inputs.is_empty() {
        Arc::make_mut(&mut procedure).inputs.extend(&ghost_inputs);
    }
    let history = plan.history.get(&id).into_iter().flatten().copied().filter(|var| !ghost_inputs.contains(var));
    let (entry, returned) = (Node::new(0), Node::new(1));
    let mut lowering = Lowering {
        task,
        plan,
        descent,
        id,
        procedure: procedure.clone(),
        reading,
        nodes: 2,
        edges: Vec::new(),
        span: procedure.span,
        written: Vec::new(),
        heads: Vec::new(),
        labels: Map::default(),
        open_loops: Vec::new(),
        returned,
        visits: Map::default(),
        ends: Map::default(),
        history: history.collect(),
        contract: None,
        abstracted: Vec::new(),
        inner_contracts: Vec::new(),
        open_contracts: Vec::new(),
        label_contracts: Map::default(),
        jumps: Vec::new(),
    };
    let exit = lowering.statement(procedure.body(), entry);
    for (label, around, span) in &lowering.jumps {
        if lowering.label_contracts.get(label).is_some_and(|site| !around.contains(site)) {
            let message = "this jumps into a statement that has a contract, past its `:requires`";
            return Err(Diagnostic::new(Severity::Unsupported, *span, message));
        }
    }
    lowering.finish(entry, exit)
}

impl Lowering<'_> {
    fn node(&mut self) -> Node {
        self.nodes += 1;
        Node::new(self.nodes - 1)
    }

    fn connect(&mut self, from: Node, operation: Operation, to: Node) {
        self.written.extend(self.targets(&operation));
        self.edges.push((from, to, Edge { operation, span: self.span }));
    }

    /// Adds an edge to a new node, and returns that.
    fn step(&mut self, from: Node, operation: Operation) -> Node {
        let to = self.node();
        self.connect(from, operation, to);
        to
    }

    fn targets(&self, operation: &Operation) -> Vec<Var> {
        operation.targets(|callee| &self.plan.writes[&callee])
    }

    /// What has been written since the log had length `start`. Compacts the log, so that nesting stays linear.
    fn written_since(&mut self, start: usize) -> Vec<Var> {
        let written: Vec<Var> = self.written.drain(start..).sorted().dedup().collect();
        self.written.extend(&written);
        written
    }

    fn label(&mut self, name: Symbol) -> Node {
        let node = self.labels.get(&name).copied().unwrap_or_else(|| self.node());
        self.labels.insert(name, node);
        node
    }

    /// Lowers a statement that starts at `from`, and returns the node after it.
    fn statement(&mut self, id: StatementId, from: Node) -> Node {
        let statement = &self.task.program.procedures[self.id].statements[id];
        let outer = std::mem::replace(&mut self.span, statement.span);
        let end = deep(|| match statement.site {
            Some(site) => self.annotated(id, site, from),
            None => self.plain(id, from),
        });
        self.span = outer;
        end
    }

    fn plain(&mut self, id: StatementId, from: Node) -> Node {
        let statement = &self.task.program.procedures[self.id].statements[id];
        match (&statement.kind, statement.site) {
            (StatementKind::Assume(condition), _) => self.step(from, Operation::Assume(*condition)),
            (StatementKind::Assign(pairs), _) => self.step(from, Operation::Assign(pairs.clone())),
            (StatementKind::Havoc(variables), _) => self.step(from, Operation::Havoc(variables.clone())),
            (StatementKind::Call { callee, arguments, results }, _) => {
                let mut call = Call { callee: *callee, arguments: arguments.clone(), results: results.clone() };
                let from = self.check(from, &self.descent.extend_call(self.id, &mut call));
                self.step(from, Operation::Call(call))
            }
            (StatementKind::Sequence(parts), _) => parts.iter().fold(from, |at, &part| self.statement(part, at)),
            (StatementKind::Choice(parts), _) => {
                self.branches(from, parts.iter().enumerate().map(|(k, &part)| (Operation::Choice(k), Some(part))))
            }
            (&StatementKind::If(condition, then, otherwise), _) => self
                .branches(from, [(Operation::Guard(condition), Some(then)), (Operation::Guard(!condition), otherwise)]),
            (&StatementKind::While(condition, body), Some(site)) => self.while_loop(site, condition, body, from),
            (&StatementKind::Label(name), Some(site)) => {
                let arrival = self.label(name);
                self.label_contracts.extend(self.open_contracts.last().map(|&contract| (name, contract)));
                self.connect(from, Operation::Skip, arrival);
                self.head(site, arrival)
            }
            (&StatementKind::Goto(name), _) => {
                self.jumps.push((name, self.open_contracts.clone(), statement.span));
                let target = self.label(name);
                self.jump(from, target)
            }
            (StatementKind::Continue, _) => self.jump(from, self.open_loops[self.open_loops.len() - 1].0),
            (StatementKind::Break, _) => self.jump(from, self.open_loops[self.open_loops.len() - 1].1),
            (StatementKind::Return, _) => self.jump(from, self.returned),
            (&StatementKind::Label(name), None) => {
                let arrival = self.label(name);
                self.connect(from, Operation::Skip, arrival);
                arrival
            }
            (StatementKind::While(..), None) => unreachable!("loops have sites"),
        }
    }

    /// Returns an unreachable node for whatever follows.
    fn jump(&mut self, from: Node, target: Node) -> Node {
        self.connect(from, Operation::Skip, target);
        self.node()
    }

    fn branches(&mut self, from: Node, branches: impl IntoIterator<Item = (Operation, Option<StatementId>)>) -> Node {
        let join = self.node();
        for (operation, part) in branches {
            let start = self.step(from, operation);
            let end = part.map_or(start, |part| self.statement(part, start));
            self.connect(end, Operation::Skip, join);
        }
        join
    }

    fn while_loop(&mut self, site: SiteId, condition: Term, body: StatementId, from: Node) -> Node {
        let arrival = self.step(from, Operation::Skip);
        let (start, number, first_edge) = (self.written.len(), self.heads.len(), self.edges.len());
        let test = self.head(site, arrival);
        let inside = self.step(test, Operation::Guard(condition));
        let after = self.step(test, Operation::Guard(!condition));
        self.open_loops.push((arrival, after));
        let end = self.statement(body, inside);
        self.open_loops.pop();
        self.connect(end, Operation::Skip, arrival);
        self.heads[number].written = self.written_since(start);
        self.heads[number].edges = first_edge..self.edges.len();
        after
    }
}
