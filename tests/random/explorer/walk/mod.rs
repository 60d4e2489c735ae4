//! One run with random choices, and the violations on its way.

mod lassos;
mod leaps;

use itertools::Itertools;
use lassos::Arrival;
use leaps::Leaps;

use super::graph::{BLANK, Graph, Op, Origin, Program, Role, Site, Slots};
use super::runs::{Prefix, Violation};
use super::task::{GlobalKind, Task};
use super::value::{SMALL, Value};
use super::{Claim, Result};
use crate::dice::Dice;

/// A run that needs more stretches than this is given up.
const LONGEST_RUN: usize = 120;

pub struct Walk<'a> {
    task: &'a Task<'a>,
    program: &'a Program,
    dice: &'a mut Dice,
    pub prefix: Prefix,
    pub violations: Vec<Violation>,
    /// For each stretch so far, the liveness properties whose tags it has passed.
    visits: Vec<u32>,
    /// Whether steps may leave out values. If the run then reads one, it is given up.
    omits_values: bool,
    leaps: Leaps,
}

impl<'a> Walk<'a> {
    pub fn new(task: &'a Task, program: &'a Program, prefix: Prefix, dice: &'a mut Dice) -> Self {
        let omits_values = dice.percent(25);
        let leaps = Leaps::new(dice);
        Walk { task, program, dice, prefix, violations: Vec::new(), visits: Vec::new(), omits_values, leaps }
    }

    /// Runs the program. The violations on the way count even if the run is blocked or given up later.
    pub fn reaches_the_end(&mut self) -> bool {
        matches!(self.run(self.program.start(), vec![BLANK; self.program.globals]), Ok(Some(_)))
    }

    /// Runs one activation, and gives its results if it returns.
    fn run(&mut self, index: usize, mut frame: Vec<Value>) -> Result<Option<Vec<Value>>> {
        let program = self.program;
        let graph = &program.graphs[index];
        let mut arrivals = Vec::new();
        // How many steps there were when the last call returned.
        let mut resumed = None;
        let mut next = graph.entry;
        while self.visits.len() < LONGEST_RUN {
            let stretch = program.stretch(index, next, &mut frame)?;
            self.visits.push(stretch.visited);
            for claim in stretch.failed {
                if self.is_news(claim) {
                    self.report(claim, self.prefix.clone(), String::new());
                }
            }
            let Some(end) = stretch.end else { break };
            let node = &graph.nodes[end];
            let mut way = 0;
            match &node.op {
                Op::Return => return Ok(Some(program.results(index, &frame))),
                Op::Call { callee, arguments, .. } => {
                    let Some(results) = self.run(*callee, program.enter(*callee, arguments, &frame)?)? else { break };
                    program.receive(node, &results, &mut frame);
                    resumed = Some(self.prefix.steps.len());
                }
                Op::Choice => {
                    way = self.dice.below(node.next.len());
                    self.prefix.steps.push(format!("(choice {way})"));
                }
                Op::Fork => way = self.way_at_fork(index, end),
                Op::Choose(origin, slots) => self.choose(graph, origin, slots, &mut frame),
                &Op::Mark(Site::Head(head)) if !program.liveness.is_empty() => {
                    // Since the last step, a deeper activation may have passed the same head.
                    if resumed == Some(self.prefix.steps.len()) && !self.task.recursive_group(index).is_empty() {
                        arrivals.clear();
                    } else {
                        arrivals.push(Arrival::new(self, graph, head, &frame));
                        self.look_for_lasso(index, &arrivals);
                    }
                }
                _ => {}
            }
            next = node.next[way];
        }
        Ok(None)
    }

    /// Gives some slots their values, and writes the step that says so.
    fn choose(&mut self, graph: &Graph, origin: &Origin, slots: &Slots, frame: &mut [Value]) {
        let is_leap = matches!(origin, Origin::Leap(_));
        let keeps_values = is_leap && self.leaps.next_is_on_the_spot();
        let mut pairs = String::new();
        for &slot in slots {
            let declared = &graph.slots[slot];
            let may_omit = self.omits_values && !is_leap && declared.role != Role::Constant;
            if declared.role == Role::History || (may_omit && self.dice.percent(30)) {
                frame[slot] = Value::Open;
                continue;
            }
            if !keeps_values || frame[slot] == Value::Open {
                frame[slot] = self.draw(&declared.values);
            }
            if declared.role != Role::Constant {
                pairs += &format!("({} {})", declared.name, self.task.sorts.term(frame[slot]));
            }
        }
        match origin {
            Origin::Globals => {
                let model = self.model(frame);
                let entry = self.task.procedures[self.task.entry].name;
                self.prefix.start = format!("(model {model}) (init-global-vars {pairs}) (entry-proc {entry})");
            }
            Origin::Entry(name) => self.prefix.steps.push(format!("(init-proc-vars {name} {pairs})")),
            Origin::Havoc => self.prefix.steps.push(format!("(havoc {pairs})")),
            Origin::Leap(tags) => self.prefix.steps.push(format!("(leap {} {pairs})", tags[0])),
            Origin::History => {}
        }
    }

    /// Mostly a value that the program's assumptions let pass.
    fn draw(&mut self, values: &[Value]) -> Value {
        if self.dice.percent(4) {
            return self.dice.pick(values);
        }
        let is_usual = |value: &Value| match *value {
            Value::Int(number) => SMALL.contains(&number),
            Value::Element(index) => index < 2,
            _ => true,
        };
        self.dice.pick(&values.iter().copied().filter(is_usual).collect_vec())
    }

    fn model(&mut self, frame: &[Value]) -> String {
        let mut model = String::new();
        for (global, &value) in self.task.globals.iter().zip(frame) {
            let name = global.variable.name;
            model += &match (global.kind, value) {
                (GlobalKind::Variable, _) => continue,
                (GlobalKind::Function, Value::Table([low, high])) if self.dice.percent(50) => {
                    format!("(define-fun-rec {name} ((b Bool)) Bool (ite b (= ({name} false) {}) {low}))", low == high)
                }
                (GlobalKind::Function, Value::Table([low, high])) => {
                    format!("(define-fun {name} ((b Bool)) Bool (ite b {high} {low}))")
                }
                _ => format!("(define-fun {name} () {} {})", global.variable.sort, self.task.sorts.term(value)),
            };
        }
        model
    }

    /// An endless loop would give the same violation again and again. And past a failure, only a run without a leap
    /// is sure to mean something.
    fn is_news(&self, claim: &Claim) -> bool {
        let repetitions = self.violations.iter().filter(|it| it.claim == *claim).count();
        self.violations.is_empty() || (repetitions < 3 && !self.prefix.has_leap())
    }

    fn report(&mut self, claim: &Claim, prefix: Prefix, recurrent_set: String) {
        let is_past_a_failure = self.violations.iter().any(|it| it.claim != *claim && !it.is_lasso());
        self.violations.push(Violation { prefix, claim: claim.clone(), recurrent_set, is_past_a_failure });
    }
}
