//! Where a run may leap. It does so at most once, and only where the step can be read in just one way.

use super::Walk;
use crate::dice::Dice;
use crate::explorer::graph::{Op, Origin};

/// At a contract's fork, the way that skips the statement.
const AROUND: usize = 2;

pub struct Leaps {
    is_wanted: bool,
    /// Whether the next leap leaves the variables as they are.
    is_on_the_spot: bool,
    /// Whether the program can run like this, leaps or not.
    pub is_real: bool,
    /// The tags at which the run did not leap, each with the number of steps at that time.
    passed: Vec<(String, usize)>,
}

impl Leaps {
    pub fn new(dice: &mut Dice) -> Leaps {
        Leaps { is_wanted: dice.percent(30), is_on_the_spot: false, is_real: true, passed: Vec::new() }
    }

    pub fn next_is_on_the_spot(&mut self) -> bool {
        self.is_real &= self.is_on_the_spot;
        std::mem::take(&mut self.is_on_the_spot)
    }
}

impl Walk<'_> {
    pub(super) fn way_at_fork(&mut self, index: usize, fork: usize) -> usize {
        let graph = &self.program.graphs[index];
        let ways = &graph.nodes[fork].next;
        let Op::Choose(Origin::Leap(tags), slots) = &graph.nodes[ways[1]].op else {
            unreachable!("a fork offers a leap")
        };
        let statements = &self.task.procedures[index].statements;
        let statement = tags.first().and_then(|tag| statements.iter().find(|it| it.tags.contains(&tag.as_str())));
        let Some(statement) = statement else { return 0 };

        let here = (tags[0].clone(), self.prefix.steps.len());
        let is_ambiguous = statement.kind() == "label"
            || (statement.has_contract() && statement.has(":invariant"))
            || slots.iter().any(|&slot| graph.is_hidden(slot))
            // A leap applies at the first arrival after the step before it.
            || self.leaps.passed.contains(&here);
        if !self.leaps.is_wanted || is_ambiguous || !self.violations.is_empty() || self.dice.percent(30) {
            self.leaps.passed.push(here);
            return 0;
        }
        let way = 1 + self.dice.below(AROUND.min(ways.len() - 1));
        self.leaps.is_wanted = false;
        self.leaps.is_on_the_spot = way == AROUND || self.dice.percent(30);
        way
    }
}
