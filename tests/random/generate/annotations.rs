//! Random annotations for the statements of a body.

use itertools::Itertools;

use super::statements::Body;
use super::terms::{Sort, Terms, Variable, in_range};

#[derive(Clone)]
pub struct Annotation {
    pub tag: String,
    pub keyword: &'static str,
    pub term: String,
    /// What the term may speak of, if it is one that may be weakened.
    pub variables: Option<Vec<Variable>>,
    /// How many `verify-call`s come before it.
    pub delay: usize,
    pub is_dropped: bool,
}

impl Annotation {
    pub fn fixed(tag: &str, keyword: &'static str, term: String) -> Annotation {
        Annotation { tag: tag.to_owned(), keyword, term, variables: None, delay: 0, is_dropped: false }
    }

    pub fn is_measure(&self) -> bool {
        self.keyword.starts_with(":decreases")
    }
}

impl Body<'_> {
    pub(super) fn annotate_body(&mut self) {
        let signature = self.signature;
        let tag = &signature.name;
        let is_global = |it: &&Variable| signature.variables().all(|own| own.name != it.name);
        let before = self.variables.iter().filter(is_global).chain(&signature.inputs).cloned().collect_vec();
        if self.features.modular && self.dice.percent(if tag == "main" { 16 } else { 60 }) {
            let mut after = [&before[..], &signature.outputs].concat();
            let range_after = in_range(&after);
            if let Some(global) = self.dice.pick_any(&before).filter(|it| it.writable) {
                after.push(Variable { name: format!("(at {} {tag})", global.name), ..global });
            }
            self.half_of_contract(tag, ":requires", in_range(&before), before.clone());
            self.half_of_contract(tag, ":ensures", range_after, after);
            if self.dice.percent(25) {
                // In an entry procedure, the globals are not yet confined.
                let readable = before.iter().filter(|it| !(it.writable && it.sort.is_confined())).cloned().collect();
                self.annotate(tag, ":check-true", "true".into(), readable);
            }
        }
        if self.features.measures && signature.recursive && self.dice.percent(65) {
            self.measure(tag, None, before);
        }
    }

    pub(super) fn annotate_statement(&mut self, tag: &str, is_loop: bool) {
        // No jump may enter a statement that has a contract.
        let may_have_contract = self.features.modular && !self.features.inward_jumps;
        if may_have_contract && self.dice.percent(if is_loop { 12 } else { 40 }) {
            let range = in_range(self.variables.iter().filter(|it| it.writable));
            self.half_of_contract(tag, ":requires", range.clone(), self.variables.clone());
            let variables = self.with_history();
            self.half_of_contract(tag, ":ensures", range, variables);
        }
        if !is_loop && self.dice.percent(45) {
            // On such a statement, an invariant is only a check.
            let keyword = if self.dice.percent(10) { ":invariant" } else { ":check-true" };
            let variables = self.with_history();
            self.annotate(tag, keyword, "true".into(), variables);
        }
    }

    /// Annotates a loop or label. With measures in the program, it gets one with the given chance.
    pub(super) fn annotate_head(&mut self, tag: &str, likely_measure: Option<String>, chance: usize) {
        if self.features.modular && self.dice.percent(55) {
            let range = in_range(self.variables.iter().filter(|it| it.writable));
            let variables = self.with_history();
            self.annotate(tag, ":invariant", range, variables);
        }
        if self.dice.percent(20) {
            self.check(tag);
        }
        if self.features.measures && self.dice.percent(chance) {
            self.measure(tag, likely_measure, self.variables.clone());
        }
    }

    pub(super) fn check(&mut self, tag: &str) {
        let variables = self.with_history();
        self.annotate(tag, ":check-true", "true".into(), variables);
    }

    fn half_of_contract(&mut self, tag: &str, keyword: &'static str, range: String, variables: Vec<Variable>) {
        if range != "true" || self.dice.percent(80) {
            self.annotate(tag, keyword, range, variables);
        }
    }

    fn measure(&mut self, tag: &str, likely: Option<String>, variables: Vec<Variable>) {
        let last_integer = variables.iter().rfind(|it| it.sort == Sort::Small).map(|it| it.name.clone());
        let mut terms = Terms { dice: self.dice, vocabulary: self.features.vocabulary, variables: &variables };
        let last = match likely.or(last_integer) {
            Some(likely) if terms.dice.percent(80) => likely,
            _ => terms.integer(1),
        };
        let annotation = if self.features.lexicographic {
            Annotation::fixed(tag, ":decreases-lex", format!("({} {last})", terms.integer(1)))
        } else {
            Annotation::fixed(tag, ":decreases", last)
        };
        self.annotations.push(annotation);
    }

    /// Adds `range` and a random condition. The range keeps what an annotation makes arbitrary finite.
    fn annotate(&mut self, tag: &str, keyword: &'static str, range: String, variables: Vec<Variable>) {
        let mut terms = Terms { dice: self.dice, vocabulary: self.features.vocabulary, variables: &variables };
        let condition = terms.condition(2);
        if range != "true" {
            self.annotations.push(Annotation::fixed(tag, keyword, range));
        }
        self.annotations.push(Annotation { variables: Some(variables), ..Annotation::fixed(tag, keyword, condition) });
    }

    /// The variables and perhaps an `at` term. That of a confined variable has a tag that the run must have passed on
    /// its way here, so that it is never arbitrary.
    fn with_history(&mut self) -> Vec<Variable> {
        let passed = if self.features.inward_jumps { Vec::new() } else { self.place.enclosing_tags.clone() };
        if self.features.history
            && self.place.history.len() < 2
            && let Some(variable) = self.targets().pop()
        {
            let own = self.tags.iter().filter(|tag| tag.starts_with(&self.signature.name)).cloned().collect_vec();
            if let Some(tag) = self.dice.pick_any(if variable.sort.is_confined() { &passed } else { &own }) {
                self.place.history.push((variable, tag));
            }
        }
        let mut variables = self.variables.clone();
        for (variable, tag) in &self.place.history {
            if !variable.sort.is_confined() || passed.contains(tag) {
                variables.push(Variable { name: format!("(at {} {tag})", variable.name), ..variable.clone() });
            }
        }
        variables
    }
}
