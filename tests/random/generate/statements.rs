//! Random procedure bodies.

use itertools::Itertools;

use super::Features;
use super::annotations::Annotation;
use super::declarations::Signature;
use super::terms::{Sort, Terms, Variable, in_range};
use crate::dice::Dice;

/// The builder of one procedure's body.
pub struct Body<'a> {
    pub dice: &'a mut Dice,
    pub features: Features,
    pub signature: &'a Signature,
    pub callees: &'a [Signature],
    /// Everything in scope.
    pub variables: Vec<Variable>,
    pub annotations: &'a mut Vec<Annotation>,
    /// The tags of all procedures so far.
    pub tags: &'a mut Vec<String>,
    pub place: Place,
}

/// What the builder knows of the statements around and before the one at hand.
#[derive(Default)]
pub struct Place {
    statements: usize,
    loops: usize,
    labels: Vec<String>,
    pub enclosing_tags: Vec<String>,
    /// The `at` terms used so far. They are few, since each multiplies the states.
    pub history: Vec<(Variable, String)>,
}

/// The label at which a loop is entered. With both, the flow is irreducible.
#[derive(Clone, Copy)]
enum Entrance {
    Top,
    Middle,
    Both,
}

impl Body<'_> {
    /// The `prologue` of an entry procedure confines the globals.
    pub fn build(mut self, prologue: &str) -> String {
        let signature = self.signature;
        let mut block = self.block(3);
        if !self.callees.is_empty() && !block.contains("(call ") {
            let call = self.call();
            block = if self.dice.percent(60) { format!("{call} {block}") } else { format!("{block} {call}") };
        }
        if self.features.irreducible || (self.features.gotos && self.dice.percent(15)) {
            block += &self.loop_of_jumps(Entrance::Both, 0);
        }
        self.annotate_body();
        self.tags.push(signature.name.clone());
        let own = in_range(signature.outputs.iter().chain(&signature.locals));
        format!("(! (sequence {prologue} (assume {own}) {block}) :tag {})", signature.name)
    }

    fn block(&mut self, depth: usize) -> String {
        let room = self.features.size.saturating_sub(self.place.statements);
        let length = 1 + self.dice.below(room.min(depth) + 1);
        let visible = self.place.labels.len();
        let count = if self.features.gotos { self.dice.below(depth.min(2) + 1) } else { 0 };
        let labels: Vec<(usize, String)> = (0..count).map(|_| (self.dice.below(length + 1), self.tag())).collect();
        self.place.labels.extend(labels.iter().map(|(_, name)| name.clone()));
        let mut parts = Vec::new();
        for position in 0..=length {
            for (_, name) in labels.iter().filter(|(at, _)| *at == position) {
                parts.push(self.label(name, None));
            }
            if position < length {
                parts.push(self.statement(depth));
            }
        }
        if let Some((_, name)) = labels.first().filter(|_| self.dice.percent(60)) {
            let (guard, step, _) = self.progress();
            parts.push(format!("(if {guard} (sequence {step} (goto {name})))"));
        }
        if depth == 3 || self.dice.percent(20) {
            let tag = self.tag();
            self.check(&tag);
            parts.push(format!("(! (sequence) :tag {tag})"));
        }
        if !self.features.inward_jumps {
            self.place.labels.truncate(visible);
        }
        format!("(sequence {})", parts.join(" "))
    }

    fn statement(&mut self, depth: usize) -> String {
        self.place.statements += 1;
        let depth = if self.place.statements > self.features.size { 0 } else { depth };
        let is_loop = depth > 0 && self.dice.percent(30);
        if is_loop && self.features.gotos && self.dice.percent(60) {
            let entrance = self.dice.pick(&[Entrance::Top, Entrance::Top, Entrance::Middle, Entrance::Both]);
            return self.loop_of_jumps(entrance, depth - 1);
        }
        if !is_loop && !self.dice.percent(30) {
            return self.bare(depth);
        }
        let tag = self.tag();
        self.place.enclosing_tags.push(tag.clone());
        let statement = if is_loop { self.while_loop(&tag, depth - 1) } else { self.bare(depth) };
        self.annotate_statement(&tag, is_loop);
        self.place.enclosing_tags.pop();
        let group = if self.dice.percent(16) { " :tag group" } else { "" };
        format!("(! {statement} :tag {tag}{group})")
    }

    fn bare(&mut self, depth: usize) -> String {
        let targets = self.targets();
        match self.dice.below(if depth == 0 { 13 } else { 19 }) {
            0..=4 if !targets.is_empty() => {
                let mut pairs = targets.iter().map(|it| format!("({} {})", it.name, self.terms().value(it.sort, 2)));
                format!("(assign {})", pairs.join(" "))
            }
            5 if !targets.is_empty() => {
                let names = targets.iter().map(|it| &it.name).join(" ");
                format!("(sequence (havoc {names}) (assume {}))", in_range(&targets))
            }
            6 => format!("(assume {})", self.terms().condition(1)),
            7..=9 if !self.callees.is_empty() => self.call(),
            10..=12 => {
                let mut jumps: Vec<String> = self.place.labels.iter().map(|name| format!("(goto {name})")).collect();
                if self.place.loops > 0 {
                    jumps.extend(["(break)", "(continue)", "(break)"].map(String::from));
                }
                jumps.push("(return)".into());
                let jump = self.dice.pick(&jumps);
                if self.dice.percent(10) { jump } else { format!("(if {} {jump})", self.terms().condition(1)) }
            }
            13 | 14 => format!("(if {} {})", self.terms().condition(2), self.block(depth - 1)),
            15 | 16 => {
                format!("(if {} {} {})", self.terms().condition(1), self.statement(depth - 1), self.block(depth - 1))
            }
            17 | 18 => format!("(choice {})", (0..=self.dice.below(3)).map(|_| self.statement(depth - 1)).join(" ")),
            _ => {
                let (guard, step, _) = self.progress();
                format!("(if {guard} {step})")
            }
        }
    }

    fn while_loop(&mut self, tag: &str, depth: usize) -> String {
        let (mut guard, mut step, measure) = self.progress();
        if self.dice.percent(24) {
            guard = if self.dice.percent(30) { "true".into() } else { self.terms().condition(1) };
            step.clear();
        }
        self.annotate_head(tag, measure, 80);
        self.place.loops += 1;
        let body = self.block(depth);
        self.place.loops -= 1;
        format!("(while {guard} (sequence {step} {body}))")
    }

    /// A loop of two labels.
    fn loop_of_jumps(&mut self, entrance: Entrance, depth: usize) -> String {
        let (guard, step, measure) = self.progress();
        let (top, middle) = (self.tag(), self.tag());
        let entry = match entrance {
            Entrance::Top => String::new(),
            Entrance::Middle => format!("(goto {middle})"),
            Entrance::Both => format!("(if {} (goto {middle}))", self.terms().condition(1)),
        };
        let first = if self.dice.percent(60) { self.statement(depth) } else { String::new() };
        let second = if self.dice.percent(50) { self.statement(depth) } else { String::new() };
        let back = format!("(if {guard} (sequence {step} (goto {top})))");
        let (top, middle) = (self.label(&top, measure.clone()), self.label(&middle, measure));
        format!("(sequence {entry} {top} {first} {middle} {second} {back})")
    }

    fn label(&mut self, name: &str, measure: Option<String>) -> String {
        self.annotate_head(name, measure, 40);
        format!("(! (label {name}) :tag {name})")
    }

    /// A guard, a step that brings it nearer to failing, and a measure that shows it.
    fn progress(&mut self) -> (String, String, Option<String>) {
        let counter = self.targets().into_iter().find(|it| !matches!(it.sort, Sort::Table | Sort::Element));
        let Some(Variable { name: x, sort, .. }) = counter else {
            return (self.terms().condition(1), "(sequence)".into(), None);
        };
        let (guard, value, measure) = match sort {
            Sort::Small if self.dice.percent(50) => (format!("(< 0 {x})"), format!("(- {x} 1)"), x.clone()),
            Sort::Small => (format!("(< {x} 2)"), format!("(+ {x} 1)"), format!("(- 1 {x})")),
            Sort::Bits => (format!("(bvugt {x} #b00)"), format!("(bvsub {x} #b01)"), format!("(bv2nat {x})")),
            Sort::State => (format!("(distinct {x} busy)"), "busy".into(), format!("(ite (= {x} busy) 0 1)")),
            _ => (x.clone(), "false".into(), format!("(ite {x} 1 0)")),
        };
        (guard, format!("(assign ({x} {value}))"), Some(measure))
    }

    fn call(&mut self) -> String {
        let callee = &self.callees[self.dice.below(self.callees.len())];
        let mut results: Vec<&str> = Vec::new();
        let variables = self.variables.clone();
        for output in &callee.outputs {
            let fits = |it: &&Variable| it.writable && it.sort == output.sort && !results.contains(&it.name.as_str());
            let Some(result) = self.dice.pick_any(&variables.iter().filter(fits).collect_vec()) else {
                return "(sequence)".into();
            };
            results.push(&result.name);
        }
        let mut arguments = callee.inputs.iter().map(|input| self.terms().value(input.sort, 1)).collect_vec();
        let mut guard = None;
        if callee.recursive && self.signature.recursive {
            // Most recursion should end, which takes an argument that counts down.
            let small = |inputs: &[Variable]| inputs.first().filter(|it| it.sort == Sort::Small).cloned();
            match (small(&self.signature.inputs), small(&callee.inputs)) {
                (Some(input), Some(_)) if self.dice.percent(75) => {
                    arguments[0] = format!("(- {} 1)", input.name);
                    guard = Some(format!("(< 0 {})", input.name));
                }
                (Some(input), Some(_)) if self.dice.percent(50) => {
                    arguments[0] = input.name;
                    guard = Some(self.terms().condition(1));
                }
                _ => guard = Some(self.terms().condition(1)),
            }
        }
        let call = format!("(call {} ({}) ({}))", callee.name, arguments.join(" "), results.join(" "));
        guard.map_or(call.clone(), |guard| format!("(if {guard} {call})"))
    }

    /// Up to two distinct variables to write to.
    pub(super) fn targets(&mut self) -> Vec<Variable> {
        let writable = self.variables.iter().filter(|it| it.writable).collect_vec();
        let count = 1 + usize::from(self.dice.percent(24));
        (0..count).filter_map(|_| self.dice.pick_any(&writable)).unique_by(|it| &it.name).cloned().collect()
    }

    fn tag(&mut self) -> String {
        let tag = format!("{}.{}", self.signature.name, self.tags.len());
        self.tags.push(tag.clone());
        tag
    }

    fn terms(&mut self) -> Terms<'_> {
        Terms { dice: self.dice, vocabulary: self.features.vocabulary, variables: &self.variables }
    }
}
