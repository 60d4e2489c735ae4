//! Tells the story of a violation witness: its inputs, its path through the source, and what fails.

mod drawing;
mod narrator;
mod outline;
mod suspect;
mod text;

pub use drawing::graphviz;
use narrator::Narrator;
use outline::Line;
pub use suspect::Suspect;
pub use text::clipped;

use crate::cfa::{Automata, EdgeId, Reading};
use crate::check::machine::Machine;
use crate::check::replay::{Decisions, Follower, MAX_ATTEMPTS, next_attempt, prepare};
use crate::check::{Objection, Result};
use crate::program::{ProcId, Task};
use crate::solver::Smt;
use crate::syntax::Sources;
use crate::term::{Set, Term, Var};
use crate::witness::Trace;

/// What happens when a trace is run.
pub struct Story {
    /// The edges that it takes, in the reading that it was run in.
    pub path: Set<(ProcId, EdgeId)>,
    /// The values of the constants, the global variables and the entry procedure's inputs at the start.
    inputs: Vec<(Var, String)>,
    lines: Vec<Line<String>>,
    /// What lets it leap, and so may be too weak.
    pub suspects: Vec<Suspect>,
    /// Whether it gets as far as what the trace claims.
    is_complete: bool,
}

/// Runs a trace as the checker does. Of a lasso that the checker has confirmed, it runs the stem.
pub fn follow(task: &Task, trace: &Trace, reading: Reading, smt: &mut Smt) -> Result<Story> {
    let automata = Automata::new(task, reading)?;
    if let Some(reason) = prepare(task, trace, smt)? {
        return Err(Objection::Rejected(reason));
    }
    let machine = Machine::new(&automata, &trace.model, &Set::default(), true);
    let (mut decisions, mut attempts) = (Decisions::default(), 1);
    loop {
        let story = smt.scoped(|smt| {
            let mut narrator = Narrator::new(Follower::new(task, trace, smt, &mut decisions), &automata);
            let end = machine.run(&mut narrator);
            narrator.into_story(end)
        })?;
        if story.is_complete || attempts == MAX_ATTEMPTS || !next_attempt(&mut decisions, &automata) {
            return Ok(story);
        }
        attempts += 1;
    }
}

impl Story {
    pub fn tell(&self, task: &Task, trace: &Trace, sources: &Sources) -> String {
        text::tell(self, task, trace, sources)
    }
}

/// A value, short enough for a line.
fn shown(value: Term) -> String {
    text::clipped(&value.to_string(), 60)
}
