//! What the runs so far have reached: edges, and states at the heads of loops.

use std::hash::{Hash, Hasher};

use fixedbitset::FixedBitSet;
use rustc_hash::FxHasher;

use crate::cfa::{Automata, EdgeId};
use crate::check::machine::{Frame, Place};
use crate::dataflow::LiveVariables;
use crate::program::ProcId;
use crate::term::{Map, Set, Value, Var, signed};

/// Larger numbers are data rather than control, and count only by their sign.
const SMALL: i64 = 32;
/// About 30 MB. A program with more states is not led by them.
const MAX_STATES: usize = 1 << 21;

/// A point of a run at which it did something new.
pub(super) struct Discovery {
    pub is_edge: bool,
    /// How many inputs it had drawn, and how much fuel it had left.
    pub draws: usize,
    pub fuel: u64,
}

pub(super) struct Novelty {
    /// By procedure.
    edges: Vec<FixedBitSet>,
    live: Map<Place, Vec<Var>>,
    states: Set<u64>,
    /// The last of each kind in the current run.
    discoveries: [Option<Discovery>; 2],
    log: Option<Vec<EdgeId>>,
}

impl Novelty {
    pub fn new(automata: &Automata) -> Novelty {
        let liveness = LiveVariables::new(automata);
        let heads = automata.iter().flat_map(|automaton| automaton.loops.iter().map(|each| (automaton.id, each.head)));
        Novelty {
            edges: vec![FixedBitSet::new(); automata.task.program.procedures.len()],
            live: heads.map(|(id, head)| ((id, head), liveness.at(id, head))).collect(),
            states: Set::default(),
            discoveries: [None, None],
            log: None,
        }
    }

    pub fn has(&self, procedure: ProcId, edge: EdgeId) -> bool {
        self.edges[procedure].contains(edge.index())
    }

    pub fn traverse(&mut self, procedure: ProcId, edge: EdgeId, draws: usize, fuel: u64) {
        self.log.iter_mut().for_each(|log| log.push(edge));
        if !self.has(procedure, edge) {
            self.edges[procedure].grow_and_insert(edge.index());
            self.discoveries[0] = Some(Discovery { is_edge: true, draws, fuel });
        }
    }

    pub fn arrive(&mut self, place: Place, frame: &Frame, draws: usize, fuel: u64) {
        let mut hasher = FxHasher::default();
        place.hash(&mut hasher);
        for &var in self.live.get(&place).into_iter().flatten() {
            match frame.get(var) {
                Some(&Value::Int(number)) => number.clamp(-SMALL, SMALL).hash(&mut hasher),
                Some(&Value::Word(bits, width)) => signed(bits, width).clamp(-SMALL, SMALL).hash(&mut hasher),
                Some(Value::Bool(truth)) => truth.hash(&mut hasher),
                _ => {}
            }
        }
        if self.states.len() < MAX_STATES && self.states.insert(hasher.finish()) {
            self.discoveries[1] = Some(Discovery { is_edge: false, draws, fuel });
        }
    }

    pub fn take_discoveries(&mut self) -> impl Iterator<Item = Discovery> + use<> {
        std::mem::take(&mut self.discoveries).into_iter().flatten()
    }

    /// From now on, the edges of a run are noted.
    pub fn start_log(&mut self) {
        self.log = Some(Vec::new());
    }

    pub fn take_log(&mut self) -> Vec<EdgeId> {
        self.log.take().unwrap_or_default()
    }
}
