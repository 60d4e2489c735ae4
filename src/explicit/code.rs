//! A program without calls as instructions, and their execution on an abstract store.

use std::cell::OnceCell;

use itertools::Itertools;

use super::evaluation::{Evaluator, Form};
use super::expression::{Condition, Number, Slots, range_of};
use super::interval::Interval;
use super::store::{Slot, Split, Store, Symbol};
use crate::cfa::{Automata, Automaton, EdgeId, LoopId, Node, Operation};
use crate::dataflow::LiveVariables;
use crate::term::{Term, Var, variables};

/// The first addresses are those of the automaton's nodes.
pub(super) type Address = usize;

enum Instruction {
    Stop,
    Jump(Address),
    /// The head of a loop that has no invariant.
    Head(LoopId, Address),
    Assign(Vec<(Slot, Number)>, Address),
    Havoc(Vec<(Slot, Interval)>, Address),
    Assume(Condition, Address),
    Check(Condition, (EdgeId, Address)),
    /// The way for `true` comes first.
    Branch(Condition, [(EdgeId, Address); 2]),
    Choose(Vec<(EdgeId, Address)>),
}

/// Where an execution has to stop.
pub(super) enum Pause {
    End,
    Head(LoopId),
    /// At this address, it can go on in these ways.
    Fork(Address, Vec<Move>),
}

#[derive(Clone, Copy)]
pub(super) enum Move {
    /// Tries the same instruction again, on a part of the store.
    Narrow(Symbol, Interval),
    Take(EdgeId, Address),
    /// The check on this edge fails.
    Fail(EdgeId),
}

pub(super) struct Code<'a> {
    pub automaton: &'a Automaton,
    pub slots: Slots,
    pub start: Address,
    instructions: Vec<Instruction>,
    liveness: LiveVariables,
    /// For each address, the variables that may still matter there.
    live: Vec<OnceCell<Vec<Slot>>>,
}

/// One execution.
pub(super) struct Run<'a> {
    /// As for [`Evaluator`].
    pub enumerated: u64,
    pub steps: usize,
    /// Takes the edges of the tests and checks that it passes.
    pub log: Option<&'a mut Vec<EdgeId>>,
}

impl<'a> Code<'a> {
    pub fn new(automata: &'a Automata) -> Code<'a> {
        let (automaton, task) = (automata.root(), &automata.task);
        let mut code = Code {
            automaton,
            slots: Slots::default(),
            start: 0,
            instructions: automaton.graph.node_indices().map(|_| Instruction::Stop).collect(),
            liveness: LiveVariables::new(automata),
            live: Vec::new(),
        };
        for &node in &automaton.order {
            code.instructions[node.index()] = code.compile(node);
        }
        for (id, each) in automaton.loops.iter().enumerate().filter(|(_, each)| !each.leaps) {
            let body = std::mem::replace(&mut code.instructions[each.head.index()], Instruction::Stop);
            code.instructions[each.head.index()] = Instruction::Head(id, code.append(body));
        }
        let axioms = Term::all(task.program.axioms.iter().copied());
        let passed = automaton.procedure.inputs.iter().copied().zip(task.arguments.iter().copied()).collect_vec();
        let assigned = code.assignment(&passed, automaton.entry.index());
        let assumed = Instruction::Assume(code.slots.condition(axioms), code.append(assigned));
        let everything = (0..code.slots.len()).map(|slot| (slot, range_of(code.slots.variable(slot)))).collect();
        let arbitrary = Instruction::Havoc(everything, code.append(assumed));
        code.start = code.append(arbitrary);
        code.live = code.instructions.iter().map(|_| OnceCell::new()).collect();
        code
    }

    fn append(&mut self, instruction: Instruction) -> Address {
        self.instructions.push(instruction);
        self.instructions.len() - 1
    }

    fn compile(&mut self, node: Node) -> Instruction {
        let edges = self.automaton.edges(node);
        let way = |&(edge, _, target): &(EdgeId, &Operation, Node)| (edge, target.index());
        match edges[..] {
            [] => Instruction::Stop,
            [(edge, operation, target)] => self.operation(edge, operation, target),
            [then @ (_, &Operation::Guard(test), _), otherwise] => {
                Instruction::Branch(self.slots.condition(test), [way(&then), way(&otherwise)])
            }
            _ => Instruction::Choose(edges.iter().map(way).collect()),
        }
    }

    fn operation(&mut self, edge: EdgeId, operation: &Operation, target: Node) -> Instruction {
        let is_live = |var: Var| self.liveness.is_live(self.automaton.id, target, var);
        let next = target.index();
        match operation {
            Operation::Assume(condition) => Instruction::Assume(self.slots.condition(*condition), next),
            Operation::Check(check) if check.assumed_at_root => {
                Instruction::Assume(self.slots.condition(check.condition), next)
            }
            Operation::Check(check) => Instruction::Check(self.slots.condition(check.condition), (edge, next)),
            Operation::Assign(pairs) => {
                let needed = pairs.iter().copied().filter(|&(var, _)| is_live(var)).collect_vec();
                self.assignment(&needed, next)
            }
            Operation::Havoc(targets) => {
                let needed = targets.iter().copied().filter(|&var| is_live(var)).collect_vec();
                self.havoc(&needed, next)
            }
            Operation::Leap(leap) => {
                let assumed = Instruction::Assume(self.slots.condition(leap.condition), next);
                let assumed = self.append(assumed);
                let refreshed = self.assignment(&leap.refreshed, assumed);
                let refreshed = self.append(refreshed);
                self.havoc(&leap.variables, refreshed)
            }
            Operation::Covered | Operation::Call(_) => Instruction::Stop,
            Operation::Skip | Operation::Guard(_) | Operation::Choice(_) | Operation::Bypass(..) => {
                Instruction::Jump(next)
            }
        }
    }

    fn assignment(&mut self, pairs: &[(Var, Term)], next: Address) -> Instruction {
        let compiled = pairs.iter().filter_map(|&(var, value)| Some((self.slots.add(var)?, self.slots.number(value))));
        Instruction::Assign(compiled.collect(), next)
    }

    fn havoc(&mut self, targets: &[Var], next: Address) -> Instruction {
        Instruction::Havoc(
            targets.iter().filter_map(|&var| Some((self.slots.add(var)?, range_of(var)))).collect(),
            next,
        )
    }

    pub fn live_at(&self, address: Address) -> &[Slot] {
        self.live[address].get_or_init(|| {
            if address >= self.automaton.graph.node_count() {
                return (0..self.slots.len()).collect();
            }
            let live = self.liveness.at(self.automaton.id, Node::new(address));
            live.into_iter().filter_map(|var| self.slots.get(var)).collect()
        })
    }

    /// Where an iteration of a loop begins.
    pub fn after_head(&self, id: LoopId) -> Address {
        let head = self.automaton.loops[id].head.index();
        if let Instruction::Head(_, next) = self.instructions[head] { next } else { head }
    }

    /// The pairs of variables that are compared with each other or copied to each other.
    pub fn links(&self) -> Vec<(Slot, Slot)> {
        let mut groups = Vec::new();
        for operation in self.automaton.operations() {
            match operation {
                Operation::Assign(pairs) => groups.extend(pairs.iter().map(|&(var, value)| variables([var, value]))),
                other => groups.extend(other.terms().into_iter().flat_map(Term::atoms).map(|atom| variables([atom]))),
            }
        }
        let pairs = groups.into_iter().filter_map(|group| group.into_iter().collect_tuple());
        pairs.filter_map(|(a, b)| Some((self.slots.get(a)?, self.slots.get(b)?))).collect()
    }

    /// For each variable, the values after which some test of it changes its outcome, in order.
    pub fn thresholds(&self) -> Vec<Vec<i64>> {
        let mut thresholds = vec![Vec::new(); self.slots.len()];
        let tests = self.instructions.iter().filter_map(|instruction| match instruction {
            Instruction::Branch(test, _) | Instruction::Check(test, _) => Some(test),
            _ => None,
        });
        let mut pending = tests.collect_vec();
        while let Some(condition) = pending.pop() {
            match condition {
                &Condition::Within(slot, Interval { low, high }) => {
                    thresholds[slot].extend(low.checked_sub(1));
                    thresholds[slot].extend(Some(high).filter(|&high| high < i64::MAX));
                }
                Condition::Not(negated) => pending.push(negated),
                Condition::All(parts) | Condition::Any(parts) => pending.extend(parts),
                _ => {}
            }
        }
        thresholds.into_iter().map(|own| own.into_iter().sorted().dedup().collect()).collect()
    }

    /// Executes for as long as there is just one way to go on.
    pub fn advance(&self, mut address: Address, store: &mut Store, run: &mut Run) -> Pause {
        loop {
            run.steps += 1;
            address = match self.execute(address, store, run) {
                Ok(Ok(next)) => next,
                Ok(Err(pause)) => return pause,
                Err(split) => match self.possible_sides(address, split, store, run)[..] {
                    [only] => {
                        store.symbols[split.symbol] = only;
                        address
                    }
                    ref sides => {
                        return Pause::Fork(
                            address,
                            sides.iter().map(|&side| Move::Narrow(split.symbol, side)).collect(),
                        );
                    }
                },
            };
        }
    }

    /// Most assumptions bound an input, and are not worth a fork.
    fn possible_sides(&self, address: Address, split: Split, store: &mut Store, run: &Run) -> Vec<Interval> {
        let (whole, mut sides) = (store.symbols[split.symbol], store.sides(split).to_vec());
        if let Instruction::Assume(condition, _) = &self.instructions[address] {
            sides.retain(|&side| {
                store.symbols[split.symbol] = side;
                !matches!(Evaluator { store, enumerated: run.enumerated }.truth(condition), Ok(Some(false)))
            });
            store.symbols[split.symbol] = whole;
        }
        sides
    }

    #[inline]
    fn execute(&self, address: Address, store: &mut Store, run: &mut Run) -> Result<Result<Address, Pause>, Split> {
        let evaluator = Evaluator { store, enumerated: run.enumerated };
        let mut take = |(edge, next): (EdgeId, Address)| {
            run.log.iter_mut().for_each(|log| log.push(edge));
            Ok(next)
        };
        let any_of = |ways: &[(EdgeId, Address)]| ways.iter().map(|&(edge, next)| Move::Take(edge, next)).collect();
        Ok(match &self.instructions[address] {
            Instruction::Stop => Err(Pause::End),
            Instruction::Jump(next) => Ok(*next),
            Instruction::Head(id, _) => Err(Pause::Head(*id)),
            Instruction::Assign(pairs, next) => {
                if let [(slot, value)] = &pairs[..] {
                    store.values[*slot] = evaluator.assigned(value)?.stored(store);
                    return Ok(Ok(*next));
                }
                let forms: Vec<Form> = pairs.iter().map(|(_, value)| evaluator.assigned(value)).try_collect()?;
                for (&(slot, _), form) in pairs.iter().zip(forms) {
                    store.values[slot] = form.stored(store);
                }
                Ok(*next)
            }
            Instruction::Havoc(targets, next) => {
                targets.iter().for_each(|&(slot, range)| store.values[slot] = store.fresh(range));
                Ok(*next)
            }
            Instruction::Assume(condition, next) => match evaluator.truth(condition)? {
                Some(false) => Err(Pause::End),
                _ => Ok(*next),
            },
            &Instruction::Check(ref condition, (edge, next)) => match evaluator.truth(condition)? {
                Some(true) => take((edge, next)),
                _ => Err(Pause::Fork(address, vec![Move::Fail(edge), Move::Take(edge, next)])),
            },
            Instruction::Branch(test, ways) => match evaluator.truth(test)? {
                Some(truth) => take(ways[usize::from(!truth)]),
                None => Err(Pause::Fork(address, any_of(ways))),
            },
            Instruction::Choose(ways) => Err(Pause::Fork(address, any_of(ways))),
        })
    }
}
