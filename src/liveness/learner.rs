//! Counterexample-guided synthesis of measures (after Cook, Podelski and Rybalchenko, PLDI 2006). A learner proposes a
//! measure, and learns from an iteration on which it does not fall.

use std::time::Duration;

use super::Limits;
use super::relation::{Example, Measure, Relation};
use crate::effort::{Cap, Effort};
use crate::solver::{Result, Smt};

/// For one learner. Each is a new path or rules out a measure, and loops with a measure rarely need twenty.
pub const EXAMPLES: Cap = Cap::doubling("examples", 60);
/// For one method on one cycle, so that a hopeless one does not keep the next from its turn.
pub const METHOD_TIME: Cap = Cap::milliseconds("time of a method", 700);

pub trait Learner {
    fn learn(&mut self, example: &Example, smt: &mut Smt) -> Result<()>;

    /// A measure that falls on all examples so far, if the learner has one left.
    fn propose(&mut self, smt: &mut Smt) -> Result<Option<Measure>>;
}

/// The end of a method's time, on a clock that stands still during pauses.
pub struct Deadline<'a> {
    elapsed: Box<dyn Fn() -> Duration>,
    limit: Duration,
    effort: &'a Effort,
}

impl<'a> Deadline<'a> {
    /// After so many times the usual time, from now.
    pub fn new(factor: u32, effort: &'a Effort, smt: &Smt) -> Self {
        Deadline {
            elapsed: Box::new(smt.context.control.stopwatch()),
            limit: effort.time(METHOD_TIME) * factor,
            effort,
        }
    }

    pub fn has_passed(&self) -> bool {
        let has_passed = (self.elapsed)() > self.limit;
        if has_passed {
            self.effort.hit(METHOD_TIME);
        }
        has_passed
    }
}

/// Takes the examples straight from the relation. That is quick, but may offer one that no run reaches.
pub fn teach(
    learner: &mut dyn Learner,
    relation: &Relation,
    deadline: &Deadline,
    limits: Limits,
    smt: &mut Smt,
) -> Result<Option<Measure>> {
    let mut measure = Measure::new();
    let mut examples = 1;
    while limits.effort.allows(EXAMPLES, examples) && !deadline.has_passed() {
        let Some(example) = relation.counterexample(&measure, limits, smt)? else { return Ok(Some(measure)) };
        learner.learn(&example, smt)?;
        let Some(next) = learner.propose(smt)? else { break };
        measure = next;
        examples += 1;
    }
    Ok(None)
}
