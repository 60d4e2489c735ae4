//! The search: breadth first from head to head, so that a bug gets a short trace, and depth first between two heads.

use std::collections::VecDeque;

use indexmap::map::Entry;
use itertools::Itertools;

use super::code::{Address, Code, Move, Pause, Run};
use super::interval::Interval;
use super::precision::{Abstraction, Cell, Precision};
use super::reached::{AtHead, Joined, Reached};
use super::store::Store;
use crate::cfa::{Automata, EdgeId, LoopId};
use crate::effort::{Cap, Effort};
use crate::solver::{Control, Result};
use crate::term::{Set, Var};

/// More than a program counter or an enumeration has. A counter wastes a pass through so many.
const VALUES: Cap = Cap::doubling("values of a variable", 32);
/// Instructions, for all passes of a round together. They take about a second.
const STEPS: Cap = Cap::doubling("explored steps", 100_000_000);
/// The checker needs about as long for an invariant as the explorer needs for its states.
const STATES: Cap = Cap::doubling("explored states", 200_000);
/// How often the bounds of a state may grow before they are widened.
const GROWTHS: Cap = Cap::stepping("growths of bounds", 24, 24);
/// An input with so few values is enumerated from the start. Each refinement squares that, as far as the states allow.
const FIRST_ENUMERATED: u64 = 4;
/// Cells and fingerprints. Their memory cannot be evicted, so this does not grow: it is about 250 MB.
const MAX_STORED: usize = 16_000_000;
/// What a fork and a state cost, in instructions.
const FORK_COST: usize = 100;

pub enum Exploration {
    /// No check can fail in these states.
    Safe(Reached),
    /// The tests and checks on a way to one that may fail, which is last. The search can be resumed.
    Suspect(Vec<EdgeId>),
    /// These are all states, and some check may fail.
    Unsafe(Reached),
    /// There are too many.
    Unfinished,
}

/// A state as it was explored, with the way to it.
struct Visit {
    /// A loop, and the number of a state at its head. `None` for the start of the run.
    state: Option<(LoopId, usize)>,
    bounds: Box<[Interval]>,
    parent: usize,
    /// The move that was made at each fork since the parent.
    moves: Box<[u32]>,
}

/// A way that a fork has left open.
struct Alternative {
    address: Address,
    store: Store,
    /// How many forks lie before that one, and the number of the move there.
    fork: Option<(usize, u32)>,
}

/// What belongs to one precision.
#[derive(Default)]
struct Pass {
    heads: Vec<AtHead>,
    visits: Vec<Visit>,
    pending: VecDeque<usize>,
    /// The fingerprints of the stores at forks.
    forks: Set<u64>,
    states: usize,
    cells: usize,
    /// The first visit from which a check may fail, with the moves.
    suspect: Option<(usize, Vec<u32>)>,
    is_reported: bool,
}

enum Interruption {
    TooManyValues,
    TooMuch,
}

pub struct Explorer<'a> {
    code: Code<'a>,
    precision: Precision,
    enumerated: u64,
    effort: &'a Effort,
    control: Control,
    steps: usize,
    pass: Pass,
}

impl<'a> Explorer<'a> {
    /// The program must have no calls.
    pub fn new(automata: &'a Automata, effort: &'a Effort, control: &Control) -> Self {
        let code = Code::new(automata);
        let precision = Precision::new(&code, effort.limit(VALUES));
        let (control, pass) = (control.clone(), Pass::default());
        let mut explorer = Explorer { code, precision, enumerated: FIRST_ENUMERATED, effort, control, steps: 0, pass };
        explorer.restart();
        explorer
    }

    fn restart(&mut self) {
        let Code { automaton, slots, .. } = &self.code;
        let variables = |head: Address| self.code.live_at(head).iter().map(|&slot| slots.variable(slot)).collect();
        let heads = automaton
            .loops
            .iter()
            .map(|each| AtHead { variables: variables(each.head.index()), states: <_>::default() });
        let start = Visit { state: None, bounds: Box::default(), parent: 0, moves: Box::default() };
        self.pass = Pass { heads: heads.collect(), visits: vec![start], pending: [0].into(), ..Pass::default() };
    }

    /// Starts again, with more precision for the variables that make a suspect way impossible. Returns whether there is
    /// any more to be had.
    pub fn refine(&mut self, culprits: &[Var]) -> bool {
        let mut is_finer = self.precision.refine(culprits.iter().filter_map(|&var| self.code.slots.get(var)));
        let more = self.enumerated.saturating_mul(self.enumerated);
        if self.effort.allows(STATES, more as usize) {
            (self.enumerated, is_finer) = (more, true);
        }
        self.restart();
        is_finer
    }

    pub fn explore(&mut self) -> Result<Exploration> {
        while let Some(visit) = self.pass.pending.pop_front() {
            match self.expand(visit)? {
                None => {}
                Some(Interruption::TooMuch) if self.pass.suspect.is_none() || self.pass.is_reported => {
                    return Ok(Exploration::Unfinished);
                }
                Some(Interruption::TooMuch) => self.pass.pending.push_front(visit),
                Some(Interruption::TooManyValues) => {
                    self.effort.hit(VALUES);
                    self.precision.coarsen();
                    self.restart();
                }
            }
            if let Some((visit, moves)) = &self.pass.suspect
                && !std::mem::replace(&mut self.pass.is_reported, true)
            {
                return Ok(Exploration::Suspect(self.way(*visit, moves)));
            }
        }
        tracing::debug!("{} states after {} steps", self.pass.states, self.steps);
        let reached = Reached(std::mem::take(&mut self.pass.heads));
        Ok(if self.pass.suspect.is_some() { Exploration::Unsafe(reached) } else { Exploration::Safe(reached) })
    }

    fn start_of(&self, visit: &Visit) -> (Address, Store) {
        let mut store = Store::new(self.code.slots.len());
        let Some((id, number)) = visit.state else { return (self.code.start, store) };
        if let Some((cells, _)) = self.pass.heads[id].states.get_index(number) {
            let slots = self.code.live_at(self.code.automaton.loops[id].head.index());
            Abstraction::restore(cells, &visit.bounds, slots, &mut store);
        }
        (self.code.after_head(id), store)
    }

    /// Follows all ways from a state to the next heads.
    fn expand(&mut self, visit: usize) -> Result<Option<Interruption>> {
        if let Some((id, number)) = self.pass.visits[visit].state {
            let joined = &mut self.pass.heads[id].states[number];
            joined.is_pending = false;
            self.pass.visits[visit].bounds = joined.bounds.clone();
        }
        let (address, store) = self.start_of(&self.pass.visits[visit]);
        let mut open = vec![Alternative { address, store, fork: None }];
        let mut moves = Vec::new();
        while let Some(Alternative { address, mut store, fork }) = open.pop() {
            if let Some((depth, number)) = fork {
                moves.truncate(depth);
                moves.push(number);
            }
            let mut run = Run { enumerated: self.enumerated, steps: FORK_COST, log: None };
            match self.code.advance(address, &mut store, &mut run) {
                Pause::End => {}
                Pause::Head(id) if self.arrive(id, &store, visit, &moves) => {}
                Pause::Head(_) => return Ok(Some(Interruption::TooManyValues)),
                Pause::Fork(at, _) if !self.pass.forks.insert(store.fingerprint(self.code.live_at(at), at)) => {}
                Pause::Fork(at, ways) => {
                    for (&way, number) in ways.iter().zip(0..ways.len() as u32).rev() {
                        let mut store = store.clone();
                        match make(way, at, &mut store) {
                            Some(address) => {
                                open.push(Alternative { address, store, fork: Some((moves.len(), number)) })
                            }
                            None => {
                                _ = self.pass.suspect.get_or_insert_with(|| (visit, [&moves[..], &[number]].concat()))
                            }
                        }
                    }
                }
            }
            if !self.may_go_on(run.steps)? {
                return Ok(Some(Interruption::TooMuch));
            }
        }
        Ok(None)
    }

    fn may_go_on(&mut self, steps: usize) -> Result<bool> {
        /// So many steps take about a millisecond.
        const TICK: usize = 1 << 16;
        if self.steps % TICK + steps >= TICK {
            self.control.proceed()?;
        }
        self.steps += steps;
        Ok(self.effort.allows(STEPS, self.steps)
            && self.effort.allows(STATES, self.pass.states)
            && self.pass.cells + self.pass.forks.len() <= MAX_STORED)
    }

    /// Returns whether every variable still has few values.
    fn arrive(&mut self, id: LoopId, store: &Store, parent: usize, moves: &[u32]) -> bool {
        let slots = self.code.live_at(self.code.automaton.loops[id].head.index());
        let Abstraction { cells, bounds } = self.precision.abstraction(store, slots);
        let entry = self.pass.heads[id].states.entry(cells);
        let number = entry.index();
        match entry {
            Entry::Vacant(new) => {
                if !self.precision.admits(new.key(), slots) {
                    return false;
                }
                self.pass.states += 1;
                self.pass.cells += slots.len();
                new.insert(Joined { bounds, growths: 0, is_pending: true });
            }
            Entry::Occupied(mut known) => {
                if known.get().bounds.iter().zip(&bounds).all(|(old, &new)| old.includes(new)) {
                    return true;
                }
                let bounded = known.key().iter().zip(slots).filter(|(cell, _)| matches!(cell, Cell::Bounded(..)));
                let bounded = bounded.map(|(_, &slot)| slot).collect_vec();
                let joined = known.get_mut();
                let widens = !self.effort.allows(GROWTHS, joined.growths);
                for ((old, new), slot) in joined.bounds.iter_mut().zip(bounds).zip(bounded) {
                    *old = if widens { self.precision.widen(slot, *old, old.hull(new)) } else { old.hull(new) };
                }
                if std::mem::replace(&mut joined.is_pending, true) {
                    return true;
                }
                joined.growths += 1;
            }
        }
        self.pass.cells += moves.len() / 4;
        self.pass.pending.push_back(self.pass.visits.len());
        self.pass.visits.push(Visit { state: Some((id, number)), bounds: Box::default(), parent, moves: moves.into() });
        true
    }

    /// The edges from the start of the run to a visit, and on by some moves.
    fn way(&self, last: usize, last_moves: &[u32]) -> Vec<EdgeId> {
        let visits = &self.pass.visits;
        let mut legs = vec![(last, last_moves)];
        while let Some(&(visit, _)) = legs.last().filter(|(visit, _)| *visit > 0) {
            legs.push((visits[visit].parent, &visits[visit].moves));
        }
        let mut edges = Vec::new();
        for (visit, moves) in legs.into_iter().rev() {
            let (mut address, mut store) = self.start_of(&visits[visit]);
            let mut moves = moves.iter();
            loop {
                let mut run = Run { enumerated: self.enumerated, steps: 0, log: Some(&mut edges) };
                let Pause::Fork(at, ways) = self.code.advance(address, &mut store, &mut run) else { break };
                let Some(&way) = moves.next().and_then(|&number| ways.get(number as usize)) else { break };
                if let Move::Take(edge, _) | Move::Fail(edge) = way {
                    edges.push(edge);
                }
                let Some(next) = make(way, at, &mut store) else { break };
                address = next;
            }
        }
        edges
    }
}

/// Returns where the run goes on, unless it has failed.
fn make(way: Move, fork: Address, store: &mut Store) -> Option<Address> {
    match way {
        Move::Narrow(symbol, side) => {
            store.symbols[symbol] = side;
            Some(fork)
        }
        Move::Take(_, next) => Some(next),
        Move::Fail(_) => None,
    }
}
