//! Sets of states as formulas.

use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;

use super::graph::{Graph, Role, Slot};
use super::procedure::Procedure;
use super::task::{GlobalKind, Task};
use super::value::{SMALL, Value};
use crate::sexp::read;

/// The states of one procedure, as far as some slots tell them apart.
pub struct StateSet {
    slots: Vec<usize>,
    /// For each state, one condition on each of the slots. They call a variable by its [`parameter`].
    rows: BTreeSet<Vec<String>>,
}

/// A name for a slot that hides nothing.
pub fn parameter(slot: usize) -> String {
    format!("slot.{slot}")
}

impl StateSet {
    /// The empty set over the constants, and the visible variables that are `wanted`.
    pub fn new(graph: &Graph, wanted: impl Fn(&Slot) -> bool) -> StateSet {
        let mut slots = graph.slots_of(&[Role::Constant]);
        slots.extend((0..graph.slots.len()).filter(|&slot| wanted(&graph.slots[slot]) && !graph.is_hidden(slot)));
        StateSet { slots, rows: BTreeSet::new() }
    }

    pub fn variables(&self, graph: &Graph) -> Vec<usize> {
        self.slots.iter().copied().filter(|&slot| graph.slots[slot].role != Role::Constant).collect()
    }

    pub fn size(&self) -> usize {
        self.rows.len()
    }

    pub fn insert(&mut self, writer: &Writer, frame: &[Value]) {
        self.rows.insert(self.slots.iter().map(|&slot| writer.condition(slot, frame)).collect());
    }

    pub fn formula(&self) -> String {
        decision_tree(&self.rows.iter().map(|row| &row[..]).collect_vec())
    }
}

/// The formula with the names of the variables, unless one of those hides a symbol that the formula needs.
pub fn in_own_names(states: &StateSet, procedure: &Procedure, graph: &Graph) -> Option<String> {
    let formula = read(&states.formula());
    if formula.descendants().iter().any(|symbol| procedure.hides(symbol.text())) {
        return None;
    }
    let names = states.variables(graph).into_iter().map(|slot| (parameter(slot), read(&graph.slots[slot].name)));
    let names: HashMap<_, _> = names.collect();
    Some(formula.replace(&mut |symbol| names.get(symbol.text()).cloned()).to_string())
}

/// The disjunction of sorted rows, in which those that begin alike share that beginning.
fn decision_tree(rows: &[&[String]]) -> String {
    if rows.iter().any(|row| row.is_empty()) {
        return "true".into();
    }
    let mut branches = Vec::new();
    for alike in rows.chunk_by(|one, other| one[0] == other[0]) {
        let rest = decision_tree(&alike.iter().map(|row| &row[1..]).collect_vec());
        branches.push(if rest == "true" { alike[0][0].clone() } else { format!("(and {} {rest})", alike[0][0]) });
    }
    match &branches[..] {
        [] => "false".into(),
        [only] => only.clone(),
        _ => format!("(or {})", branches.join(" ")),
    }
}

/// Says what value a slot has.
pub struct Writer<'a> {
    pub task: &'a Task<'a>,
    pub graph: &'a Graph,
    /// A function that is the identity on the natural numbers and 0 below, to write integers with.
    pub detour: Option<&'a str>,
}

impl Writer<'_> {
    fn name(&self, slot: usize) -> String {
        let declared = &self.graph.slots[slot];
        if declared.role == Role::Constant { declared.name.clone() } else { parameter(slot) }
    }

    fn condition(&self, slot: usize, frame: &[Value]) -> String {
        let name = self.name(slot);
        match (frame[slot], self.detour) {
            (Value::Int(number), _) if number < *SMALL.start() => format!("(< {name} {})", SMALL.start()),
            (Value::Int(number), _) if number > *SMALL.end() => format!("(< {} {name})", SMALL.end()),
            (Value::Int(number @ 1..), Some(detour)) => format!("(and (< {name} 3) (= ({detour} {name}) {number}))"),
            (Value::Table([low, high]), _) => {
                let is_function = self.task.globals.get(slot).is_some_and(|it| it.kind == GlobalKind::Function);
                let read = if is_function { name } else { format!("select {name}") };
                format!("(and (= ({read} false) {low}) (= ({read} true) {high}))")
            }
            (Value::Element(_), _) => self.element(slot, frame),
            (value, _) => format!("(= {name} {})", self.task.sorts.term(value)),
        }
    }

    /// A proof has no names for elements, so it tells them by the constants that they equal.
    fn element(&self, slot: usize, frame: &[Value]) -> String {
        let mut comparisons = Vec::new();
        for other in self.graph.slots_of(&[Role::Constant]) {
            if matches!(frame[other], Value::Element(_)) {
                let relation = if frame[other] == frame[slot] { "=" } else { "distinct" };
                comparisons.push(format!("({relation} {} {})", self.name(slot), self.name(other)));
            }
        }
        format!("(and true {})", comparisons.join(" "))
    }
}
