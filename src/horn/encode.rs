//! The large-block encoding. Predicates stand at loop heads and at the entries and exits of procedures. Between them,
//! symbolic execution merges all paths that have made the same calls into one clause.

use std::collections::BTreeMap;
use std::sync::Arc;

use itertools::Itertools;

use super::{Atom, Clause, Event, Predicate, PredicateId, Role, System};
use crate::cfa::{Automata, Automaton, Call, Liveness, LoopId, Node, Obligation, Operation, State, is_snapshot};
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

/// Bounds that keep the clauses linear in the program. Where one is exceeded, an extra predicate cuts the block.
const MAX_FLOWS: usize = 6;
const MAX_CALLS: usize = 4;
const MAX_CLAUSES_PER_BLOCK: usize = 24;
/// Paths that wait at other nodes may each become a clause, too late for a cut to help.
const MAX_WAITING_PER_BLOCK: usize = 100;

/// The paths from one block's start that have made the same calls, as indices into `blocks` and `summaries`.
type Key = (usize, Vec<usize>);

#[derive(Clone)]
struct Flow {
    key: Key,
    state: State,
}

#[derive(Default)]
struct Block {
    source: Option<Atom>,
    frame: Option<Atom>,
    events: Vec<(Term, Event)>,
    /// For each list of calls: the ways in which a check can fail, and the number of events before the last.
    failures: BTreeMap<Vec<usize>, (Vec<Term>, usize)>,
    clauses: usize,
    /// At how many nodes paths were waiting when it began.
    waiting_before: Option<usize>,
}

struct Encoder<'a> {
    automata: &'a Automata,
    liveness: Liveness,
    encoding: Encoding,
    frames: bool,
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
    is_root: bool,
    /// What its summary says of the state on entry. Every predicate inside must carry that along.
    context: Vec<Var>,
    /// For each loop with a frame, the values on entering it, which its invariant may relate the current ones to.
    entry_values: Map<LoopId, Vec<Var>>,
}

/// With `frames`, every invariant ranges over what a witness can name. That matters only where a loop with a measure
/// contains another, and makes some clauses non-linear.
pub fn encode(automata: &Arc<Automata>, encoding: Encoding, frames: bool) -> System {
    let (predicates, clauses, entries, exits, blocks, summaries) = Default::default();
    let liveness = Liveness::new(automata);
    let mut encoder =
        Encoder { automata, liveness, encoding, frames, predicates, clauses, entries, exits, blocks, summaries };
    let called = || automata.iter().filter(|each| automata.is_called(each));
    called().for_each(|automaton| encoder.declare(automaton));
    encoder.root();
    called().for_each(|automaton| encoder.procedure(automaton));
    let axioms = automata.task.program.axioms.iter().copied().collect();
    System { automata: automata.clone(), predicates: encoder.predicates, clauses: encoder.clauses, axioms }
}

impl<'a> Encoder<'a> {
    fn predicate(&mut self, role: Role, procedure: ProcId, node: Node, parameters: Vec<Var>) -> PredicateId {
        self.predicates.push(Predicate {
            role,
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
            Some(contract) => self.predicate(Role::Entry, id, contract.body, self.liveness.at(id, contract.body)),
            None => self.predicate(Role::Entry, id, automaton.entry, self.liveness.context(automaton)),
        };
        self.entries.insert(id, entry);
        if automaton.contract.is_none() {
            let parameters = [self.inner_context(automaton), self.liveness.results(id)].concat();
            let exit = self.predicate(Role::Summary, id, automaton.exit, parameters);
            self.exits.insert(id, exit);
        }
    }

    fn begin(&mut self, source: Option<PredicateId>, frame: Option<PredicateId>) -> Flow {
        let state = State::default();
        let [source, frame] = [source, frame].map(|predicate| predicate.map(|predicate| self.atom(predicate, &state)));
        self.blocks.push(Block { source, frame, ..Block::default() });
        Flow { key: (self.blocks.len() - 1, Vec::new()), state }
    }

    fn record(&mut self, flow: &Flow, event: Event) {
        self.blocks[flow.key.0].events.push((flow.state.condition(), event));
    }

    fn record_start(&mut self, flow: &Flow, automaton: &Automaton) {
        self.record(flow, Event::Init(automaton.id, values(&flow.state, automaton.procedure.assignable())));
    }

    fn root(&mut self) {
        let (automaton, task) = (self.automata.root(), &self.automata.task);
        let mut flow = self.begin(None, None);
        self.record(
            &flow,
            Event::Start(values(&flow.state, task.program.globals.iter().chain(&task.program.constants).copied())),
        );
        if automaton.recursive {
            let call = Call { callee: task.entry, arguments: task.arguments.clone(), results: Vec::new() };
            self.call(&call, &mut flow, true);
            return self.close_blocks();
        }
        flow.state
            .assign(&automaton.procedure.inputs.iter().copied().zip(task.arguments.iter().copied()).collect_vec());
        self.record_start(&flow, automaton);
        self.traverse(
            Scope { automaton, is_root: true, context: Vec::new(), entry_values: Map::default() },
            automaton.entry,
            flow,
        );
    }

    fn procedure(&mut self, automaton: &'a Automaton) {
        let entry = self.entries[&automaton.id];
        let mut flow = self.begin(Some(entry), None);
        let mut context = Vec::new();
        if automaton.contract.is_none() {
            context = self.inner_context(automaton);
            context
                .iter()
                .zip(&self.predicates[entry].parameters)
                .for_each(|(&inside, &var)| flow.state.set(inside, var));
            self.record_start(&flow, automaton);
        }
        self.traverse(
            Scope { automaton, is_root: false, context, entry_values: Map::default() },
            self.predicates[entry].node,
            flow,
        );
    }

    fn traverse(&mut self, mut scope: Scope, start: Node, flow: Flow) {
        let automaton = scope.automaton;
        let heads = self.loop_predicates(&mut scope);
        let mut arrivals: Map<Node, Vec<Flow>> = heads.iter().map(|(&node, _)| (node, Vec::new())).collect();
        arrivals.entry(start).or_default().push(flow);
        for &node in &automaton.order {
            let Some(arrived) = arrivals.remove(&node) else { continue };
            let flows = match heads.get(&node) {
                Some(&(invariant, frame)) => vec![self.begin(Some(invariant), frame)],
                None => self.settle(&scope, node, arrived, arrivals.len()),
            };
            for flow in flows {
                if let Some(&summary) =
                    self.exits.get(&automaton.id).filter(|_| node == automaton.exit && !scope.is_root)
                {
                    self.emit(&flow, summary, false);
                }
                for (target, mut next) in self.successors(&scope, node, &flow) {
                    let Some(&(invariant, frame)) = heads.get(&target) else {
                        arrivals.entry(target).or_default().push(next);
                        continue;
                    };
                    let id = automaton.loop_at(target).unwrap_or_default();
                    let enters = automaton.loops[id].latch != Some(node);
                    let ghosts = scope.entry_values.get(&id).filter(|_| enters).into_iter().flatten();
                    next.state.assign(&ghosts.filter_map(|&ghost| Some((ghost, ghost.history()?.0))).collect_vec());
                    for predicate in [Some(invariant), frame.filter(|_| enters)].into_iter().flatten() {
                        self.emit(&next, predicate, enters);
                    }
                }
            }
        }
        self.close_blocks();
    }

    /// The invariant and frame predicates of each loop that its annotation does not already cut.
    fn loop_predicates(&mut self, scope: &mut Scope) -> BTreeMap<Node, (PredicateId, Option<PredicateId>)> {
        let (automaton, program) = (scope.automaton, &self.automata.task.program);
        let mut heads = BTreeMap::new();
        for (id, each) in
            automaton.loops.iter().enumerate().rev().filter(|(_, each)| !each.leaps || !automaton.reducible)
        {
            let live = self.liveness.at(automaton.id, each.head);
            let is_framed =
                self.frames && program.sites[each.site].is_while && live.iter().any(|&var| is_snapshot(var));
            if is_framed {
                let changing = live.iter().filter(|var| each.modified.contains(var) && var.history().is_none());
                scope
                    .entry_values
                    .insert(id, changing.map(|var| var.at(program.site_name(each.site), false)).collect());
            }
            let mut parameters = self.parameters(scope, each.head);
            let frame = is_framed.then(|| {
                let unmodified = parameters.iter().copied().filter(|var| !each.modified.contains(var)).collect();
                parameters.retain(|&var| !is_snapshot(var));
                self.predicate(Role::Frame, automaton.id, each.head, unmodified)
            });
            heads.insert(
                each.head,
                (self.predicate(Role::Invariant(each.site), automaton.id, each.head, parameters), frame),
            );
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

    /// Merges the flows that arrive at a node, and cuts the block there if it has grown too large.
    fn settle(&mut self, scope: &Scope, node: Node, arrived: Vec<Flow>, waiting: usize) -> Vec<Flow> {
        let mut by_key = BTreeMap::<Key, Vec<State>>::new();
        arrived.into_iter().for_each(|flow| by_key.entry(flow.key).or_default().push(flow.state));
        let flows: Vec<Flow> =
            by_key.into_iter().filter_map(|(key, states)| Some(Flow { key, state: State::merge(states)? })).collect();
        let mut incoming =
            scope.automaton.graph.edges_directed(node, petgraph::Incoming).map(|edge| &edge.weight().operation);
        let follows_statement = incoming.any(|operation| {
            matches!(
                operation,
                Operation::Guard(_)
                    | Operation::Assume(_)
                    | Operation::Assign(_)
                    | Operation::Havoc(_)
                    | Operation::Call(_)
            )
        });
        let is_calling = matches!(scope.automaton.edges(node)[..], [(_, Operation::Call(_), _)]);
        let is_full = |flow: &Flow| {
            let block = &mut self.blocks[flow.key.0];
            (is_calling && flow.key.1.len() >= MAX_CALLS)
                || block.clauses > MAX_CLAUSES_PER_BLOCK
                || waiting > *block.waiting_before.get_or_insert(waiting) + MAX_WAITING_PER_BLOCK
        };
        if !(flows.len() > MAX_FLOWS
            || flows.iter().any(is_full)
            || (self.encoding == Encoding::PerStatement && follows_statement))
        {
            return flows;
        }
        let cut = self.predicate(Role::Cut, scope.automaton.id, node, self.parameters(scope, node));
        flows.iter().for_each(|flow| self.emit(flow, cut, false));
        vec![self.begin(Some(cut), None)]
    }

    fn successors(&mut self, scope: &Scope, node: Node, flow: &Flow) -> Vec<(Node, Flow)> {
        let mut successors = Vec::new();
        for (selector, operation, target) in scope.automaton.branches(node) {
            let mut next = flow.clone();
            next.state.constrain(selector);
            match operation {
                Operation::Covered => continue,
                Operation::Check(obligation) => self.check(obligation, &mut next, scope.is_root),
                Operation::Call(call) => self.call(call, &mut next, false),
                other => next.state.execute(other),
            }
            let current = |variables: &[Var]| values(&next.state, variables.iter().copied());
            let event = match operation {
                Operation::Havoc(targets) => Some(Event::Havoc(current(targets))),
                Operation::Choice(branch) => Some(Event::Choice(*branch)),
                Operation::Leap(leap) => Some(Event::Leap(leap.site, current(&leap.variables))),
                Operation::Bypass(site, modified) => Some(Event::Leap(*site, current(modified))),
                _ => None,
            };
            if !next.state.condition().is_false() {
                event.into_iter().for_each(|event| self.record(&next, event));
                successors.push((target, next));
            }
        }
        successors
    }

    fn check(&mut self, obligation: &Obligation, flow: &mut Flow, is_root: bool) {
        if is_root && obligation.assumed_at_root {
            return flow.state.assume(obligation.condition);
        }
        let failure = flow.state.condition() & !flow.state.evaluate(obligation.condition);
        if !failure.is_false() {
            let block = &mut self.blocks[flow.key.0];
            let (failures, events) = block.failures.entry(flow.key.1.clone()).or_default();
            failures.push(failure);
            *events = block.events.len();
        }
    }

    fn call(&mut self, call: &Call, flow: &mut Flow, is_root: bool) {
        let callee = &self.automata[call.callee];
        let mut inside = Flow { key: flow.key.clone(), state: flow.state.enter(callee, &call.arguments) };
        if let Some(contract) = &callee.contract {
            self.record_start(&inside, callee);
            inside.state.assign(&contract.recorded);
            contract.requires.iter().for_each(|obligation| self.check(obligation, &mut inside, is_root));
            self.emit(&inside, self.entries[&callee.id], false);
            let leap = |state: &State| {
                Event::Leap(contract.summary.site, values(state, contract.summary.variables.iter().copied()))
            };
            self.record(&inside, leap(&inside.state));
            inside.state.leap(&contract.summary);
            self.record(&inside, leap(&inside.state));
        } else {
            let entry = self.entries[&callee.id];
            self.emit(&inside, entry, false);
            let mut summary = Atom { predicate: self.exits[&callee.id], ..self.atom(entry, &inside.state) };
            inside.state.havoc(callee.writes.iter().copied());
            summary.arguments.extend(self.liveness.results(callee.id).into_iter().map(|var| inside.state.value(var)));
            self.record(&inside, Event::Call(Some(self.summaries.len())));
            flow.key.1.push(self.summaries.len());
            self.summaries.push(summary);
        }
        flow.state.resume(call, callee, inside.state);
    }

    fn emit(&mut self, flow: &Flow, predicate: PredicateId, enters: bool) {
        let (head, events) = (self.atom(predicate, &flow.state), self.blocks[flow.key.0].events.len());
        self.blocks[flow.key.0].clauses += 1;
        self.add_clause(&flow.key, flow.state.condition(), Some(head), events, enters);
    }

    fn close_blocks(&mut self) {
        for number in 0..self.blocks.len() {
            for (calls, (failures, events)) in std::mem::take(&mut self.blocks[number].failures) {
                self.add_clause(&(number, calls), Term::any(failures), None, events, false);
            }
        }
        self.blocks.clear();
    }

    fn add_clause(&mut self, (number, calls): &Key, constraint: Term, head: Option<Atom>, events: usize, enters: bool) {
        let block = &self.blocks[*number];
        let read = || variables(head.iter().flat_map(|atom| atom.arguments.iter().copied()).chain([constraint]));
        let frame = block.frame.as_ref().filter(|_| read().into_iter().any(is_snapshot));
        let mut body: Vec<Atom> = block.source.iter().chain(frame).cloned().collect();
        let located = |(guard, event): &(Term, Event)| match event {
            Event::Call(summary) => {
                (*guard, Event::Call(calls.iter().position(|call| Some(*call) == *summary).map(|i| body.len() + i)))
            }
            other => (*guard, other.clone()),
        };
        let events = block.events[..events].iter().map(located).collect();
        body.extend(calls.iter().map(|&call| self.summaries[call].clone()));
        self.clauses.push(Clause { body, constraint, head, is_initial: block.source.is_none(), enters, events });
    }
}

fn values(state: &State, variables: impl IntoIterator<Item = Var>) -> Vec<(Var, Term)> {
    variables.into_iter().map(|var| (var, state.value(var))).collect()
}
