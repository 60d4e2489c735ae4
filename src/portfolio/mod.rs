//! Which searches run when. The first witness that passes the checker wins.

mod arena;
mod liveness;
mod members;
mod race;
mod safety;

use std::sync::Arc;
use std::time::Duration;

pub use race::{Rules, Standing};

use crate::horn::Encoding;
use crate::program::Task;
use crate::solver::{Config, Context, Member, Method, Technique};
use crate::syntax::Result;
use crate::witness::Witness;

#[derive(Clone)]
pub struct Portfolio {
    pub config: Arc<Config>,
    /// Those of the configuration's members that may search.
    pub members: Vec<Member>,
    pub encoding: Encoding,
    pub rules: Rules,
    /// In MiB, for all solver processes together.
    pub memory: Option<u64>,
}

/// The result of a race, and how it came about.
#[derive(Default)]
pub struct Report {
    /// It has passed the checker.
    pub witness: Option<Witness>,
    pub winner: Option<String>,
    pub stages: Vec<(&'static str, Duration)>,
    pub standings: Vec<Standing>,
}

impl Portfolio {
    /// Fails only on a task that is unsupported.
    pub fn verify(&self, task: &Task, context: &Context) -> Result<Report> {
        let mut context = context.clone();
        context.smt.iter_mut().for_each(|launch| launch.memory = self.memory_for(launch.memory));
        if task.has_liveness() { self.verify_liveness(task, &context) } else { self.verify_safety(task, &context) }
    }

    /// A stopped process keeps its memory, so the budget is divided among all members.
    fn memory_for(&self, cap: u64) -> u64 {
        self.memory.map_or(cap, |total| cap.min(total / (self.members.len() as u64 + 1)).max(1))
    }

    fn uses(&self, technique: Technique) -> bool {
        self.members.iter().any(|member| matches!(member.method, Method::BuiltIn(own) if own == technique))
    }
}
