//! Random procedure bodies, and the annotations that go with them.

use itertools::Itertools;

use super::terms::{Sort, Terms, Variable, in_range};
use super::{Annotation, Features, Signature};
use crate::tape::Tape;

/// The builder of one procedure's body.
pub struct Body<'a> {
    pub tape: &'a mut Tape,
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
    enclosing_tags: Vec<String>,
    /// The `at` terms used so far. They are few, since each multiplies the states.
    history: Vec<(Variable, String)>,
}

impl Body<'_> {
    pub fn build(mut self, prologue: &str, is_main: bool) -> String {
        let signature = self.signature;
        let mut block = self.block(3);
        if !self.callees.is_empty() && !block.contains("(call ") {
            let call = self.call();
            block = if self.tape.percent(60) { format!("{call} {block}") } else { format!("{block} {call}") };
        }
        let tag = &signature.name;
        let has_own = |name: &str| signature.variables().any(|variable| variable.name == name);
        let mut before: Vec<Variable> = self.variables.iter().filter(|it| !has_own(&it.name)).cloned().collect();
        before.extend(signature.inputs.iter().cloned());
        if self.features.modular && self.tape.percent(if is_main { 16 } else { 60 }) {
            let mut after = [&before[..], &signature.outputs].concat();
            let ranges = [in_range(&before), in_range(&after)];
            let global = self.tape.pick_any(&before).filter(|it| it.writable);
            after.extend(global.map(|it| Variable { name: format!("(at {} {tag})", it.name), ..it }));
            let [requires, ensures] = ranges;
            self.annotate(tag, ":requires", requires, before.clone());
            self.annotate(tag, ":ensures", ensures, after);
        }
        if self.features.measures && signature.recursive {
            self.measure(tag, None, before);
        }
        self.tags.push(tag.clone());
        let own = in_range(signature.outputs.iter().chain(&signature.locals));
        format!("(! (sequence {prologue} (assume {own}) {block}) :tag {tag})")
    }

    fn block(&mut self, depth: usize) -> String {
        let room = self.features.size.saturating_sub(self.place.statements);
        let length = 1 + self.tape.below(room.min(depth) + 1);
        let visible = self.place.labels.len();
        let count = if self.features.gotos { self.tape.below(depth.min(2) + 1) } else { 0 };
        let labels: Vec<(usize, String)> = (0..count).map(|_| (self.tape.below(length + 1), self.tag())).collect();
        self.place.labels.extend(labels.iter().map(|(_, name)| name.clone()));
        let mut parts = Vec::new();
        for position in 0..=length {
            for (_, name) in labels.iter().filter(|(at, _)| *at == position) {
                self.annotate_head(name, None, false);
                parts.push(format!("(! (label {name}) :tag {name})"));
            }
            if position < length {
                parts.push(self.statement(depth));
            }
        }
        if let Some((_, name)) = labels.first().filter(|_| self.tape.percent(60)) {
            let (guard, step, _) = self.progress();
            parts.push(format!("(if {guard} (sequence {step} (goto {name})))"));
        }
        if depth == 3 || self.tape.percent(20) {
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
        let is_loop = depth > 0 && self.tape.percent(30);
        if !is_loop && !self.tape.percent(30) {
            return self.bare(depth);
        }
        let tag = self.tag();
        self.place.enclosing_tags.push(tag.clone());
        let statement = if is_loop { self.while_loop(&tag, depth - 1) } else { self.bare(depth) };
        // No jump may enter a statement that has a contract.
        if self.features.modular && !self.features.inward_jumps && self.tape.percent(if is_loop { 12 } else { 36 }) {
            let range = in_range(self.variables.iter().filter(|it| it.writable));
            self.annotate(&tag, ":requires", range.clone(), self.variables.clone());
            let variables = self.with_history();
            self.annotate(&tag, ":ensures", range, variables);
        } else if !is_loop && self.tape.percent(40) {
            self.check(&tag);
        }
        self.place.enclosing_tags.pop();
        let group = if self.tape.percent(16) { " :tag group" } else { "" };
        format!("(! {statement} :tag {tag}{group})")
    }

    fn bare(&mut self, depth: usize) -> String {
        let targets = self.targets();
        match self.tape.below(if depth == 0 { 13 } else { 19 }) {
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
                let jump = self.tape.pick(&jumps);
                if self.tape.percent(10) { jump } else { format!("(if {} {jump})", self.terms().condition(1)) }
            }
            13 | 14 => format!("(if {} {})", self.terms().condition(2), self.block(depth - 1)),
            15 | 16 => {
                format!("(if {} {} {})", self.terms().condition(1), self.statement(depth - 1), self.block(depth - 1))
            }
            17 | 18 => format!("(choice {})", (0..=self.tape.below(3)).map(|_| self.statement(depth - 1)).join(" ")),
            _ => {
                let (guard, step, _) = self.progress();
                format!("(if {guard} {step})")
            }
        }
    }

    fn while_loop(&mut self, tag: &str, depth: usize) -> String {
        let (mut guard, mut step, measure) = self.progress();
        if self.tape.percent(24) {
            guard = if self.tape.percent(30) { "true".into() } else { self.terms().condition(1) };
            step.clear();
        }
        self.annotate_head(tag, measure, true);
        self.place.loops += 1;
        let body = self.block(depth);
        self.place.loops -= 1;
        format!("(while {guard} (sequence {step} {body}))")
    }

    /// A guard, a step that brings it nearer to failing, and a measure that shows it.
    fn progress(&mut self) -> (String, String, Option<String>) {
        let counter = self.targets().into_iter().find(|it| it.sort != Sort::Table);
        let Some(Variable { name: x, sort, .. }) = counter else {
            return (self.terms().condition(1), "(sequence)".into(), None);
        };
        let (guard, value, measure) = match sort {
            Sort::Small if self.tape.percent(50) => (format!("(< 0 {x})"), format!("(- {x} 1)"), x.clone()),
            Sort::Small => (format!("(< {x} 2)"), format!("(+ {x} 1)"), format!("(- 1 {x})")),
            Sort::Bits => (format!("(bvugt {x} #b00)"), format!("(bvsub {x} #b01)"), format!("(bv2nat {x})")),
            _ => (x.clone(), "false".into(), format!("(ite {x} 1 0)")),
        };
        (guard, format!("(assign ({x} {value}))"), Some(measure))
    }

    fn call(&mut self) -> String {
        let callee = &self.callees[self.tape.below(self.callees.len())];
        let mut results: Vec<&str> = Vec::new();
        let variables = self.variables.clone();
        for output in &callee.outputs {
            let fits = |it: &&Variable| it.writable && it.sort == output.sort && !results.contains(&it.name.as_str());
            let Some(result) = self.tape.pick_any(&variables.iter().filter(fits).collect_vec()) else {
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
                (Some(input), Some(_)) if self.tape.percent(80) => {
                    arguments[0] = format!("(- {} 1)", input.name);
                    guard = Some(format!("(< 0 {})", input.name));
                }
                _ => guard = Some(self.terms().condition(1)),
            }
        }
        let call = format!("(call {} ({}) ({}))", callee.name, arguments.join(" "), results.join(" "));
        guard.map_or(call.clone(), |guard| format!("(if {guard} {call})"))
    }

    fn annotate_head(&mut self, tag: &str, measure: Option<String>, is_while: bool) {
        if self.features.modular && self.tape.percent(60) {
            let range = in_range(self.variables.iter().filter(|it| it.writable));
            let variables = self.with_history();
            self.annotate(tag, ":invariant", range, variables);
        }
        if self.tape.percent(20) {
            self.check(tag);
        }
        if self.features.measures && self.tape.percent(if is_while { 80 } else { 40 }) {
            self.measure(tag, measure, self.variables.clone());
        }
    }

    fn measure(&mut self, tag: &str, likely: Option<String>, variables: Vec<Variable>) {
        let likely = likely.or_else(|| variables.iter().rfind(|it| it.sort == Sort::Small).map(|it| it.name.clone()));
        let mut terms = Terms { tape: self.tape, variables: &variables };
        let last = likely.filter(|_| terms.tape.percent(80)).unwrap_or_else(|| terms.integer(1));
        let (keyword, term) = if self.features.lexicographic {
            (":decreases-lex", format!("({} {last})", terms.integer(1)))
        } else {
            (":decreases", last)
        };
        self.annotations.push(Annotation::fixed(tag, keyword, term));
    }

    fn check(&mut self, tag: &str) {
        let variables = self.with_history();
        self.annotate(tag, ":check-true", "true".into(), variables);
    }

    /// Adds `range` and a random condition. The range keeps what an annotation makes arbitrary finite.
    fn annotate(&mut self, tag: &str, keyword: &'static str, range: String, variables: Vec<Variable>) {
        let condition = Terms { tape: self.tape, variables: &variables }.condition(2);
        if range != "true" {
            self.annotations.push(Annotation::fixed(tag, keyword, range));
        }
        self.annotations.push(Annotation { variables: Some(variables), ..Annotation::fixed(tag, keyword, condition) });
    }

    /// The variables and perhaps an `at` term. An integer's tag encloses the place, so that it is never arbitrary.
    fn with_history(&mut self) -> Vec<Variable> {
        if self.features.history
            && self.place.history.len() < 2
            && let Some(variable) = self.targets().pop()
        {
            let own = self.tags.iter().filter(|tag| tag.starts_with(&self.signature.name)).cloned().collect_vec();
            let tag = self.tape.pick_any(if variable.sort == Sort::Small { &self.place.enclosing_tags } else { &own });
            self.place.history.extend(tag.map(|tag| (variable, tag)));
        }
        let readable =
            |(it, tag): &&(Variable, String)| it.sort != Sort::Small || self.place.enclosing_tags.contains(tag);
        let at = |(it, tag): &(Variable, String)| Variable { name: format!("(at {} {tag})", it.name), ..it.clone() };
        self.variables.iter().cloned().chain(self.place.history.iter().filter(readable).map(at)).collect()
    }

    /// Up to two distinct variables to write to.
    fn targets(&mut self) -> Vec<Variable> {
        let writable = self.variables.iter().filter(|it| it.writable).collect_vec();
        let count = 1 + usize::from(self.tape.percent(24));
        (0..count).filter_map(|_| self.tape.pick_any(&writable)).unique_by(|it| &it.name).cloned().collect()
    }

    fn tag(&mut self) -> String {
        let tag = format!("{}.{}", self.signature.name, self.tags.len());
        self.tags.push(tag.clone());
        tag
    }

    fn terms(&mut self) -> Terms<'_> {
        Terms { tape: self.tape, variables: &self.variables }
    }
}
