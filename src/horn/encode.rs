//! The large-block encoding (Beyer, Cimatti, Griggio, Keremoglu and Sebastiani, FMCAD 2009), with procedure summaries
//! (Sharir and Pnueli, 1981).
//!
//! Predicates stand at loop heads and at the entries and exits of procedures. Between them, symbolic execution merges
//! all paths that have made the same calls into one clause.

use std::collections::BTreeMap;
use std::sync::Arc;

use itertools::Itertools;

use super::{Atom, Clause, Event, Predicate, PredicateId, PredicateKind, System};
use crate::cfa::{Automata, Automaton, Call, LoopId, Node, Obligation, Operation, State, is_snapshot};
use crate::dataflow::LiveVariables;
use crate::program::ProcId;
use crate::term::{Map, Term, Var, variables};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Encoding {
    /// A predicate per loop head, procedure entry and procedure summary
    #[default]
    LargeBlock,
    /// A predicate after every statement
    PerStatement,
}

/// Where an inner loop keeps the values from the start of an outer loop's iteration, which the outer measure needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Snapshots {
    /// In a `LoopEntry` predicate, so that every invariant ranges over what a witness can name.
    Separate,
    /// In its invariant. That keeps the clauses of a program without calls linear, but their model is no witness.
    Inline,
}

// These keep the clauses linear in the program. Where one is exceeded, an extra predicate cuts the block. That loses
// nothing, so they do not grow with the round.

/// Each branch with a call in it doubles the flows. This lets two of them pass.
const MAX_FLOWS: usize = 6;
/// Engines slow down on clauses with many atoms in the body.
const MAX_CALLS: usize = 4;
/// Each clause repeats the block up to its end.
const MAX_CLAUSES_PER_BLOCK: usize = 24;
/// Paths that wait at other nodes may each become a clause, too late for a cut to help.
const MAX_WAITING_PER_BLOCK: usize = 100;

/// Names the paths from one block's start that have made the same calls.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    block: usize,
    /// As indices into `summaries`.
    calls: Vec<usize>,
}

#[derive(Clone)]
struct Flow {
    key: Key,
    state: State,
}

#[derive(Default)]
struct Block {
    source: Option<Atom>,
    loop_entry: Option<Atom>,
    events: Vec<(Term, Event)>,
    /// By the calls that precede them.
    failures: BTreeMap<Vec<usize>, Failures>,
    clauses: usize,
    /// At how many nodes paths were waiting when it began.
    waiting_before: Option<usize>,
}

#[derive(Default)]
struct Failures {
    /// The ways in which a check can fail.
    conditions: Vec<Term>,
    /// How many events come before the last of them.
    events: usize,
}

/// The predicates of a loop.
#[derive(Clone, Copy)]
struct Head {
    invariant: PredicateId,
    entry: Option<PredicateId>,
}

/// Who starts the activation in which a check stands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Caller {
    VerifyCall,
    Procedure,
}

struct Encoder<'a> {
    automata: &'a Automata,
    liveness: LiveVariables,
    encoding: Encoding,
    snapshots: Snapshots,
    predicates: Vec<Predicate>,
    clauses: Vec<Clause>,
    entries: Map<ProcId, PredicateId>,
    exits: Map<ProcId, PredicateId>,
    blocks: Vec<Block>,
    summaries: Vec<Atom>,
}

/// What is particular to the procedure being encoded.
struct Scope<'a> {
    automaton: &'a Automaton,
    caller: Caller,
    /// What its summary says of the state on entry. Every predicate inside must carry that along.
    context: Vec<Var>,
    /// For each loop with a `LoopEntry`, the values on entering it, which its invariant may relate the current ones to.
    entry_values: Map<LoopId, Vec<Var>>,
}

pub fn encode(automata: &Arc<Automata>, encoding: Encoding, snapshots: Snapshots) -> System {
    let mut encoder = Encoder {
        automata,
        liveness: LiveVariables::new(automata),
        encoding,
        snapshots,
        predicates: Vec::new(),
        clauses: Vec::new(),
        entries: Map::default(),
        exits: Map::default(),
        blocks: Vec::new(),
        summaries: Vec::new(),
    };
    let called = automata.iter().filter(|each| automata.is_called(each)).collect_vec();
    for automaton in &called {
        encoder.declare(automaton);
    }
    encoder.root();
    for automaton in called {
        encoder.procedure(automaton);
    }
    let axioms = automata.task.program.axioms.iter().copied().collect();
    System { automata: automata.clone(), predicates: encoder.predicates, clauses: encoder.clauses, axioms }
}

impl<'a> Encoder<'a> {
    fn predicate(&mut self, kind: PredicateKind, procedure: ProcId, node: Node, parameters: Vec<Var>) -> PredicateId {
        self.predicates.push(Predicate {
            kind,
            procedure,
            node,
            parameters: parameters.into_iter().unique().collect(),
        });
        self.predicates.len() - 1
    }

    fn atom(&self, predicate: PredicateId, state: &State) -> Atom {
        Atom {
            predicate,
            arguments: self.predicates[predicate].parameters.iter().map(|&var| state.value(var)).collect(),
        }
    }

    /// The context of a procedure as seen from inside it, where a modified global's first value is a history variable.
    fn inner_context(&self, automaton: &Automaton) -> Vec<Var> {
        let tag = self.automata.task.program.site_name(automaton.procedure.site);
        let inside = |var: Var| if automaton.writes.binary_search(&var).is_ok() { var.at(tag, false) } else { var };
        self.liveness.context(automaton).into_iter().map(inside).collect()
    }

    /// A procedure with a contract needs no summary. Its entry predicate ranges over what the contract leaves alone.
    fn declare(&mut self, automaton: &Automaton) {
        let id = automaton.id;
        let entry = match &automaton.contract {
            Some(contract) => {
                self.predicate(PredicateKind::Entry, id, contract.body, self.liveness.at(id, contract.body))
            }
            None => self.predicate(PredicateKind::Entry, id, automaton.entry, self.liveness.context(automaton)),
        };
        self.entries.insert(id, entry);
        if automaton.contract.is_none() {
            let parameters = [self.inner_context(automaton), self.liveness.results(id)].concat();
            let exit = self.predicate(PredicateKind::Summary, id, automaton.exit, parameters);
            self.exits.insert(id, exit);
        }
    }

    fn begin(&mut self, source: Option<PredicateId>, loop_entry: Option<PredicateId>) -> Flow {
        let state = State::default();
        let source = source.map(|predicate| self.atom(predicate, &state));
        let loop_entry = loop_entry.map(|predicate| self.atom(predicate, &state));
        self.blocks.push(Block { source, loop_entry, ..Block::default() });
        Flow { key: Key { block: self.blocks.len() - 1, calls: Vec::new() }, state }
    }

    fn record(&mut self, flow: &Flow, event: Event) {
        self.blocks[flow.key.block].events.push((flow.state.condition(), event));
    }

    fn record_start(&mut self, flow: &Flow, automaton: &Automaton) {
        self.record(flow, Event::Init(automaton.id, Event::values(&flow.state, automaton.procedure.assignable())));
    }

    fn root(&mut self) {
        let (automaton, task) = (self.automata.root(), &self.automata.task);
        let mut flow = self.begin(None, None);
        let given = task.program.globals.iter().chain(&task.program.constants).copied();
        self.record(&flow, Event::Start(Event::values(&flow.state, given)));
        if automaton.recursive {
            let call = Call { callee: task.entry, arguments: task.arguments.clone(), results: Vec::new() };
            self.call(&call, &mut flow, Caller::VerifyCall);
            return self.close_blocks();
        }
        let inputs = automaton.procedure.inputs.iter().copied().zip(task.arguments.iter().copied());
        flow.state.assign(&inputs.collect_vec());
        self.record_start(&flow, automaton);
        let scope = Scope { automaton, caller: Caller::VerifyCall, context: Vec::new(), entry_values: Map::default() };
        self.traverse(scope, automaton.entry, flow);
    }

    fn procedure(&mut self, automaton: &'a Automaton) {
        let entry = self.entries[&automaton.id];
        let mut flow = self.begin(Some(entry), None);
        let mut context = Vec::new();
        if automaton.contract.is_none() {
            context = self.inner_context(automaton);
            for (&inside, &var) in context.iter().zip(&self.predicates[entry].parameters) {
                flow.state.set(inside, var);
            }
            self.record_start(&flow, automaton);
        }
        let scope = Scope { automaton, caller: Caller::Procedure, context, entry_values: Map::default() };
        self.traverse(scope, self.predicates[entry].node, flow);
    }

    /// Executes a procedure symbolically, and emits a clause wherever a flow meets a predicate.
    fn traverse(&mut self, mut scope: Scope, start: Node, flow: Flow) {
        let automaton = scope.automaton;
        let heads = self.loop_predicates(&mut scope);
        let summary = match scope.caller {
            Caller::Procedure => self.exits.get(&automaton.id).copied(),
            Caller::VerifyCall => None,
        };
        let mut arrivals: Map<Node, Vec<Flow>> = heads.keys().map(|&node| (node, Vec::new())).collect();
        arrivals.entry(start).or_default().push(flow);
        for &node in &automaton.order {
            let Some(arrived) = arrivals.remove(&node) else { continue };
            let flows = match heads.get(&node) {
                Some(head) => vec![self.begin(Some(head.invariant), head.entry)],
                None => self.merge(&scope, node, arrived, arrivals.len()),
            };
            for flow in flows {
                if node == automaton.exit
                    && let Some(summary) = summary
                {
                    self.emit(&flow, summary);
                }
                for (target, next) in self.successors(&scope, node, &flow) {
                    match heads.get(&target) {
                        Some(&head) => self.arrive_at_loop(&scope, node, head, next),
                        None => arrivals.entry(target).or_default().push(next),
                    }
                }
            }
        }
        self.close_blocks();
    }

    fn arrive_at_loop(&mut self, scope: &Scope, from: Node, head: Head, mut flow: Flow) {
        let id = scope.automaton.loop_at(self.predicates[head.invariant].node).unwrap_or_default();
        if scope.automaton.loops[id].latch == Some(from) {
            self.emit(&flow, head.invariant);
            return;
        }
        if let Some(ghosts) = scope.entry_values.get(&id) {
            flow.state.assign(&ghosts.iter().filter_map(|&ghost| Some((ghost, ghost.history()?.0))).collect_vec());
        }
        self.emit(&flow, head.invariant).enters = true;
        if let Some(entry) = head.entry {
            self.emit(&flow, entry).enters = true;
        }
    }

    /// The predicates of each loop that its annotation does not already cut.
    fn loop_predicates(&mut self, scope: &mut Scope) -> BTreeMap<Node, Head> {
        let automaton = scope.automaton;
        let program = &self.automata.task.program;
        let mut heads = BTreeMap::new();
        for (id, each) in automaton.loops.iter().enumerate().rev() {
            if each.leaps {
                continue;
            }
            let live = self.liveness.at(automaton.id, each.head);
            let separates = self.snapshots == Snapshots::Separate
                && program.sites[each.site].is_while
                && live.iter().any(|&var| is_snapshot(var));
            if separates {
                let changing = live.iter().filter(|var| each.modified.contains(var) && var.history().is_none());
                let on_entry = changing.map(|var| var.at(program.site_name(each.site), false));
                scope.entry_values.insert(id, on_entry.collect());
            }
            let mut parameters = self.parameters(scope, each.head);
            let mut entry = None;
            if separates {
                let unmodified = parameters.iter().copied().filter(|var| !each.modified.contains(var)).collect();
                entry = Some(self.predicate(PredicateKind::LoopEntry, automaton.id, each.head, unmodified));
                parameters.retain(|&var| !is_snapshot(var));
            }
            let invariant = self.predicate(PredicateKind::Invariant(each.site), automaton.id, each.head, parameters);
            heads.insert(each.head, Head { invariant, entry });
        }
        heads
    }

    fn parameters(&self, scope: &Scope, node: Node) -> Vec<Var> {
        let mut parameters = [scope.context.clone(), self.liveness.at(scope.automaton.id, node)].concat();
        if !scope.entry_values.is_empty() {
            parameters
                .extend(scope.automaton.loops_around(node).filter_map(|id| scope.entry_values.get(&id)).flatten());
        }
        parameters
    }

    /// Merges the flows that arrive at a node, and cuts the block there if it has grown too large. Other flows are
    /// `waiting` at so many nodes.
    fn merge(&mut self, scope: &Scope, node: Node, arrived: Vec<Flow>, waiting: usize) -> Vec<Flow> {
        let mut by_key = BTreeMap::<Key, Vec<State>>::new();
        for flow in arrived {
            by_key.entry(flow.key).or_default().push(flow.state);
        }
        let flows: Vec<Flow> =
            by_key.into_iter().filter_map(|(key, states)| Some(Flow { key, state: State::merge(states)? })).collect();
        let needs_cut = flows.len() > MAX_FLOWS
            || flows.iter().any(|flow| self.is_full(scope, node, flow, waiting))
            || (self.encoding == Encoding::PerStatement && follows_statement(scope.automaton, node));
        if !needs_cut {
            return flows;
        }
        let cut = self.predicate(PredicateKind::Cut, scope.automaton.id, node, self.parameters(scope, node));
        for flow in &flows {
            self.emit(flow, cut);
        }
        vec![self.begin(Some(cut), None)]
    }

    fn is_full(&mut self, scope: &Scope, node: Node, flow: &Flow, waiting: usize) -> bool {
        let is_calling = matches!(scope.automaton.edges(node)[..], [(_, Operation::Call(_), _)]);
        let block = &mut self.blocks[flow.key.block];
        (is_calling && flow.key.calls.len() >= MAX_CALLS)
            || block.clauses > MAX_CLAUSES_PER_BLOCK
            || waiting > *block.waiting_before.get_or_insert(waiting) + MAX_WAITING_PER_BLOCK
    }

    fn successors(&mut self, scope: &Scope, node: Node, flow: &Flow) -> Vec<(Node, Flow)> {
        let mut successors = Vec::new();
        for (selector, operation, target) in scope.automaton.branches(node) {
            let mut next = flow.clone();
            next.state.constrain(selector);
            match operation {
                Operation::Covered => continue,
                Operation::Check(obligation) => self.check(obligation, &mut next, scope.caller),
                Operation::Call(call) => self.call(call, &mut next, Caller::Procedure),
                other => next.state.execute(other),
            }
            if next.state.condition().is_false() {
                continue;
            }
            if let Some(event) = Event::of(operation, &next.state) {
                self.record(&next, event);
            }
            successors.push((target, next));
        }
        successors
    }

    fn check(&mut self, obligation: &Obligation, flow: &mut Flow, caller: Caller) {
        if caller == Caller::VerifyCall && obligation.assumed_at_root {
            return flow.state.assume(obligation.condition);
        }
        let failure = flow.state.condition() & !flow.state.evaluate(obligation.condition);
        if !failure.is_false() {
            let block = &mut self.blocks[flow.key.block];
            let failures = block.failures.entry(flow.key.calls.clone()).or_default();
            failures.conditions.push(failure);
            failures.events = block.events.len();
        }
    }

    fn call(&mut self, call: &Call, flow: &mut Flow, caller: Caller) {
        let callee = &self.automata[call.callee];
        let mut inside = Flow { key: flow.key.clone(), state: flow.state.enter(callee, &call.arguments) };
        if let Some(contract) = &callee.contract {
            self.record_start(&inside, callee);
            inside.state.assign(&contract.recorded);
            for obligation in &contract.requires {
                self.check(obligation, &mut inside, caller);
            }
            self.emit(&inside, self.entries[&callee.id]);
            let leap = |state: &State| {
                Event::Leap(contract.summary.site, Event::values(state, contract.summary.variables.iter().copied()))
            };
            self.record(&inside, leap(&inside.state));
            inside.state.leap(&contract.summary);
            self.record(&inside, leap(&inside.state));
        } else {
            let entry = self.entries[&callee.id];
            self.emit(&inside, entry);
            let mut summary = Atom { predicate: self.exits[&callee.id], ..self.atom(entry, &inside.state) };
            inside.state.havoc(callee.writes.iter().copied());
            summary.arguments.extend(self.liveness.results(callee.id).into_iter().map(|var| inside.state.value(var)));
            self.record(&inside, Event::Call(Some(self.summaries.len())));
            flow.key.calls.push(self.summaries.len());
            self.summaries.push(summary);
        }
        flow.state.resume(call, callee, inside.state);
    }

    /// Adds the clause by which a flow derives a predicate.
    fn emit(&mut self, flow: &Flow, predicate: PredicateId) -> &mut Clause {
        let head = self.atom(predicate, &flow.state);
        let block = &mut self.blocks[flow.key.block];
        block.clauses += 1;
        let events = block.events.len();
        self.add_clause(&flow.key, flow.state.condition(), Some(head), events)
    }

    /// Adds the queries of the open blocks.
    fn close_blocks(&mut self) {
        for block in 0..self.blocks.len() {
            for (calls, failures) in std::mem::take(&mut self.blocks[block].failures) {
                self.add_clause(&Key { block, calls }, Term::any(failures.conditions), None, failures.events);
            }
        }
        self.blocks.clear();
    }

    /// The clause gets so many of its block's first `events`.
    fn add_clause(&mut self, key: &Key, constraint: Term, head: Option<Atom>, events: usize) -> &mut Clause {
        let block = &self.blocks[key.block];
        let mut body = Vec::from_iter(block.source.clone());
        if let Some(loop_entry) = &block.loop_entry {
            let read = head.iter().flat_map(|atom| atom.arguments.iter().copied()).chain([constraint]);
            if variables(read).into_iter().any(is_snapshot) {
                body.push(loop_entry.clone());
            }
        }
        // In the block a call has the number of its summary, and in the clause the position of that in the body.
        let mut events = block.events[..events].to_vec();
        for (_, event) in &mut events {
            if let Event::Call(summary) = event {
                let position = key.calls.iter().position(|&call| Some(call) == *summary);
                *summary = position.map(|position| body.len() + position);
            }
        }
        body.extend(key.calls.iter().map(|&call| self.summaries[call].clone()));
        let id = self.clauses.len();
        self.clauses.push(Clause { body, constraint, head, is_initial: block.source.is_none(), enters: false, events });
        &mut self.clauses[id]
    }
}

fn follows_statement(automaton: &Automaton, node: Node) -> bool {
    use Operation::{Assign, Assume, Call, Guard, Havoc};
    let mut incoming = automaton.graph.edges_directed(node, petgraph::Incoming);
    incoming.any(|edge| matches!(edge.weight().operation, Guard(_) | Assume(_) | Assign(_) | Havoc(_) | Call(_)))
}
