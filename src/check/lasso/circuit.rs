//! The way that the rounds of a lasso take: from its head back to it, within one loop. That may be the head's own, an
//! outer one, or one in a caller.

use super::Head;
use crate::cfa::{Automata, EdgeId, LoopId, Node};
use crate::program::ProcId;
use crate::term::{Set, Var};

/// One of the activations that are under way at the head.
#[derive(Clone, Copy)]
pub(super) struct Level {
    pub procedure: ProcId,
    /// Where it stands: at the head, or before the call of the next level.
    pub node: Node,
    pub call: Option<EdgeId>,
}

#[derive(Clone)]
pub(super) struct Circuit {
    pub(super) head: Head,
    /// Outermost first.
    pub(super) levels: Vec<Level>,
    /// The loop of the first level that a round must not leave. A recursion has none.
    pub(super) within: Option<LoopId>,
}

impl Circuit {
    pub(super) fn innermost(head: Head, automata: &Automata) -> Circuit {
        let (procedure, node) = head.place(automata);
        let within = automata[procedure].loops_around(node).next();
        Circuit { head, levels: vec![Level { procedure, node, call: None }], within }
    }

    /// The first `count` circuits through a head, from the inside out. `calls` are those under way, innermost first.
    pub(super) fn around(
        head: Head,
        mut calls: impl Iterator<Item = (ProcId, usize)>,
        count: usize,
        automata: &Automata,
    ) -> Vec<Circuit> {
        let innermost = Circuit::innermost(head, automata);
        if matches!(head, Head::Recursion(_)) {
            return vec![innermost];
        }
        let (mut levels, mut circuits) = (innermost.levels, Vec::new());
        loop {
            let automaton = &automata[levels[0].procedure];
            let loops = automaton.loops_around(levels[0].node).take(count - circuits.len());
            circuits.extend(loops.map(|id| Circuit { head, levels: levels.clone(), within: Some(id) }));
            // The levels share one state, so no two may be activations of the same procedure.
            if circuits.len() == count || automaton.recursive {
                return circuits;
            }
            let caller = calls.next().and_then(|(procedure, number)| {
                let (call, _) = automata[procedure].calls().nth(number)?;
                Some(Level { procedure, node: automata[procedure].graph.edge_endpoints(call)?.0, call: Some(call) })
            });
            let Some(caller) = caller else { return circuits };
            levels.insert(0, caller);
        }
    }

    /// What a round can change, and the rest of the state, which belongs to the first level.
    pub(super) fn variables(&self, automata: &Automata) -> (Vec<Var>, Vec<Var>) {
        let own = |level: &Level| {
            let automaton = &automata[level.procedure];
            automaton.procedure.variables().chain(automaton.history.iter().copied())
        };
        let (first, automaton) = (&self.levels[0], &automata[self.levels[0].procedure]);
        let mut changing: Vec<Var> = self.levels[1..].iter().flat_map(own).collect();
        match self.within {
            Some(id) => changing.extend(&automaton.loops[id].modified),
            None => changing.extend(own(first).chain(automaton.writes.iter().copied())),
        }
        let is_changing: Set<Var> = changing.iter().copied().collect();
        let fixed =
            own(first).chain(automata.globals.iter().copied()).filter(|var| !is_changing.contains(var)).collect();
        (changing, fixed)
    }
}
