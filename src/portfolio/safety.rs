//! The race for a task without liveness properties. Each member proposes a witness, and has it checked in its own time.

use std::sync::Arc;
use std::time::Instant;

use super::arena::Arena;
use super::race::race;
use super::{Portfolio, Report};
use crate::cfa::{Automata, Unannotated};
use crate::program::Task;
use crate::solver::Context;
use crate::syntax::Result;

impl Portfolio {
    pub(super) fn verify_safety(&self, task: &Task, context: &Context) -> Result<Report> {
        let start = Instant::now();
        let automata = Arc::new(Automata::new(task, Unannotated::Exact)?);
        let lowered = start.elapsed();
        let arena = Arc::new(Arena::new(self, &automata));
        let encoded = start.elapsed();

        let entrants = self.members.iter().map(|member| arena.entrant(member)).collect();
        let (winner, standings) = race(entrants, &self.rules, context);
        let checking = arena.checking_time();
        let raced = start.elapsed() - encoded;
        let stages =
            vec![("automata", lowered), ("encoding", encoded - lowered), ("race", raced), ("checking", checking)];
        let (winner, witness) = winner.unzip();
        Ok(Report { witness, winner, stages, standings })
    }
}
