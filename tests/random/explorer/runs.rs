//! Real runs with random choices, written as traces.

use itertools::Itertools;

use super::compile::{Mode, compile};
use super::graph::{BLANK, Op, Origin, Program, Role, Site, Slot, Slots};
use super::sets::{StateSet, Writer, in_own_names};
use super::task::{GlobalKind, Task};
use super::value::{SMALL, Value};
use super::{Case, Claim, Reading, Result};
use crate::dice::Dice;
use crate::sexp::{Sexp, read};

/// A run that needs more stretches than this is given up.
const LONGEST_RUN: usize = 120;

/// Names for the elements of a declared sort. Some differ only in a letter, or only in leading zeros.
const ELEMENT_NAMES: [[&str; 3]; 5] = [
    ["@0", "@1", "@2"],
    ["@a1", "@b1", "@c1"],
    ["@U_7", "@U_3", "@U_5"],
    ["@1", "@01", "@001"],
    ["@left", "|@the middle|", "@right"],
];

/// The beginning of a real run.
#[derive(Clone)]
pub struct Prefix {
    /// The `model`, `init-global-vars` and `entry-proc` of a trace.
    start: String,
    steps: Vec<String>,
    element_names: [&'static str; 3],
}

impl Prefix {
    /// The `select-trace` command that claims the same as a violation does.
    pub fn claiming(&self, violation: &Violation) -> Sexp {
        let Claim { tag, keyword, term, .. } = &violation.claim;
        let text = format!(
            "(select-trace {} (steps {}) (incorrect-annotation {tag} {keyword} {term}) {})",
            self.start,
            self.steps.join(" "),
            violation.recurrent_set
        );
        read(&text).replace(&mut |symbol| {
            let index: usize = symbol.text().strip_prefix('@')?.parse().ok()?;
            Some(Sexp::atom(self.element_names[index]))
        })
    }
}

#[derive(Clone)]
pub struct Violation {
    prefix: Prefix,
    pub claim: Claim,
    /// The `using-annotation` of a lasso, and else nothing.
    recurrent_set: String,
    /// Whether the run has broken another annotation before.
    pub is_past_a_failure: bool,
}

impl Violation {
    pub fn trace(&self) -> Sexp {
        self.prefix.claiming(self)
    }

    pub fn is_lasso(&self) -> bool {
        !self.recurrent_set.is_empty()
    }
}

#[derive(Default)]
pub struct Runs {
    pub violations: Vec<Violation>,
    /// Whole runs on which nothing fails.
    pub harmless: Vec<Prefix>,
}

impl Case {
    pub fn random_runs(&self, count: usize, dice: &mut Dice) -> Result<Runs> {
        let mut task = self.task(&[])?;
        task.sorts.elements = dice.pick(&self.sizes_of_sort(0));
        let program = compile(&task, Mode::Replay, Reading::Lenient)?;
        let mut runs = Runs::default();
        for _ in 0..count {
            let prefix = Prefix { start: String::new(), steps: Vec::new(), element_names: dice.pick(&ELEMENT_NAMES) };
            let mut walk =
                Walk { task: &task, program: &program, dice, prefix, violations: Vec::new(), visits: Vec::new() };
            // A run that reads what no trace can fix ends there, but what it has found before still counts.
            let has_ended = matches!(walk.run(program.start(), vec![BLANK; program.globals]), Ok(Some(_)));
            if has_ended && walk.violations.is_empty() {
                runs.harmless.push(walk.prefix);
            }
            runs.violations.extend(walk.violations);
        }
        Ok(runs)
    }
}

/// An arrival at a loop or label.
struct Arrival {
    head: usize,
    /// The frame without history and ghosts.
    frame: Vec<Value>,
    /// How many steps and stretches came before.
    steps: usize,
    stretches: usize,
}

struct Walk<'a> {
    task: &'a Task<'a>,
    program: &'a Program,
    dice: &'a mut Dice,
    prefix: Prefix,
    violations: Vec<Violation>,
    /// For each stretch so far, the liveness properties whose tags it has passed.
    visits: Vec<u32>,
}

impl Walk<'_> {
    /// Runs one activation. Gives its results, unless it is blocked or given up.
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
                self.report(claim, self.prefix.clone(), String::new());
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
                Op::Choose(origin, slots) => self.choose(&graph.slots, origin, slots, &mut frame),
                &Op::Mark(Site::Head(head)) if !program.liveness.is_empty() => {
                    let mut frame = frame.clone();
                    for slot in graph.slots_of(&[Role::History, Role::Ghost]) {
                        frame[slot] = BLANK;
                    }
                    let steps = self.prefix.steps.len();
                    // Since the last step, a deeper activation may have passed the same head.
                    let is_ambiguous = resumed == Some(steps) && !self.task.recursive_group(index).is_empty();
                    if is_ambiguous {
                        arrivals.clear();
                    } else {
                        arrivals.push(Arrival { head, frame, steps, stretches: self.visits.len() });
                        self.look_for_lasso(index, &arrivals);
                    }
                }
                _ => {}
            }
            next = node.next[way];
        }
        Ok(None)
    }

    fn choose(&mut self, declared: &[Slot], origin: &Origin, slots: &Slots, frame: &mut [Value]) {
        for &slot in slots {
            frame[slot] = if *origin == Origin::History { Value::Open } else { self.draw(&declared[slot].values) };
        }
        let pair = |&slot: &usize| format!("({} {})", declared[slot].name, self.task.sorts.term(frame[slot]));
        let pairs = slots.iter().filter(|&&slot| !matches!(declared[slot].role, Role::Constant | Role::History));
        let pairs = pairs.map(pair).join(" ");
        match origin {
            Origin::Globals => {
                let (model, entry) = (self.model(frame), self.task.procedures[self.task.entry].name);
                self.prefix.start = format!("(model {model}) (init-global-vars {pairs}) (entry-proc {entry})");
            }
            Origin::Entry(name) => self.prefix.steps.push(format!("(init-proc-vars {name} {pairs})")),
            Origin::Havoc => self.prefix.steps.push(format!("(havoc {pairs})")),
            Origin::History => {}
            Origin::Leap(_) => unreachable!("a real run takes the first way at a fork"),
        }
    }

    /// Mostly a value that the program's assumptions let pass.
    fn draw(&mut self, values: &[Value]) -> Value {
        let is_usual = |value: &&Value| match **value {
            Value::Int(number) => SMALL.contains(&number),
            Value::Element(index) => index < 2,
            _ => true,
        };
        if self.dice.percent(4) {
            self.dice.pick(values)
        } else {
            *self.dice.pick(&values.iter().filter(is_usual).collect_vec())
        }
    }

    fn model(&mut self, frame: &[Value]) -> String {
        let mut model = String::new();
        for (global, &value) in self.task.globals.iter().zip(frame) {
            let (name, sort) = (global.variable.name, &global.variable.sort);
            model += &match (global.kind, value) {
                (GlobalKind::Variable, _) => continue,
                (GlobalKind::Function, Value::Table([low, high])) if self.dice.percent(50) => {
                    format!("(define-fun-rec {name} ((b Bool)) Bool (ite b (= ({name} false) {}) {low}))", low == high)
                }
                (GlobalKind::Function, Value::Table([low, high])) => {
                    format!("(define-fun {name} ((b Bool)) Bool (ite b {high} {low}))")
                }
                _ => format!("(define-fun {name} () {sort} {})", self.task.sorts.term(value)),
            };
        }
        model
    }

    /// Reports the liveness properties that a run violates if it repeats its last round for ever.
    fn look_for_lasso(&mut self, index: usize, arrivals: &[Arrival]) {
        let (procedure, graph) = (&self.task.procedures[index], &self.program.graphs[index]);
        let (last, earlier) = arrivals.split_last().expect("an arrival");
        let earlier = earlier.iter().filter(|it| it.head == last.head).collect_vec();
        let Some(twin) = earlier.iter().rfind(|it| it.frame == last.frame) else { return };
        let has_enough = self.violations.iter().filter(|it| it.is_lasso()).count() >= 4;
        if has_enough || self.task.has_hidden_variable(procedure) {
            return;
        }
        // The stem ends at the first arrival after its last step.
        let members = earlier.iter().filter(|it| it.steps >= twin.steps).collect_vec();
        let mut states =
            StateSet::new(graph, |slot| !matches!(slot.role, Role::Constant | Role::History | Role::Ghost));
        for member in &members {
            states.insert(&Writer { task: self.task, graph, detour: None }, &member.frame);
        }
        let Some(formula) = in_own_names(&states, procedure, graph) else { return };
        let set = format!("(using-annotation {} :invariant {formula})", procedure.statements[last.head].tags[0]);
        let stem = Prefix { steps: self.prefix.steps[..twin.steps].to_vec(), ..self.prefix.clone() };

        for (bit, property) in self.program.liveness.iter().enumerate() {
            let is_passed_since = |from: &Arrival| self.visits[from.stretches..].iter().any(|it| it & (1 << bit) != 0);
            let is_violated =
                if property.keyword == ":recurring" { !is_passed_since(members[0]) } else { is_passed_since(twin) };
            if is_violated {
                self.report(property, stem.clone(), set.clone());
            }
        }
    }

    fn report(&mut self, claim: &Claim, prefix: Prefix, recurrent_set: String) {
        // An endless loop would give the same failure again and again.
        if recurrent_set.is_empty() && self.violations.iter().filter(|it| it.claim == *claim).count() >= 2 {
            return;
        }
        let is_past_a_failure = self.violations.iter().any(|it| it.claim != *claim && !it.is_lasso());
        self.violations.push(Violation { prefix, claim: claim.clone(), recurrent_set, is_past_a_failure });
    }
}
