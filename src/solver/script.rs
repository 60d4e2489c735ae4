//! Turns assertions into SMT-LIB commands. Symbols are declared when first used, and shared subterms are sent once.

use std::fmt::Write;

use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

use super::survey::Survey;
use super::vocabulary::{Notation, Vocabulary};
use crate::syntax::Symbol;
use crate::term::{
    Feature, Function, Kind, Lambda, Map, Names, Op, Persistent, Printer, Quantifier, Sort, Term, occurrences,
};

/// Deeper terms are cut into named pieces, since solvers recurse over them.
const MAX_DEPTH: u32 = 200;

/// A file that any SMT solver can read, and that is `unsat` exactly if the assertions cannot hold together.
pub fn standalone(comment: &str, assertions: &[Term]) -> String {
    let mut text = String::new();
    for line in comment.lines() {
        // A name may hold other characters that some reader takes for the end of the line.
        let is_break = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
        let _ = writeln!(text, "; {}", line.replace(is_break, " "));
    }
    let mut writer = Writer::new(Notation::Portable);
    writer.assert(assertions);
    writer.separate_elements();
    text + "(set-logic ALL)\n" + &writer.take_commands() + "(check-sat)\n"
}

/// All that a solver has been told. To leave a scope is to go back to a copy from its start, so that no name, element
/// or definition outlives it.
#[derive(Clone)]
pub(super) struct Writer {
    printer: Printer<Vocabulary>,
    interpretations: Persistent<&'static Function, Lambda>,
    /// How many of the elements have been asserted to be distinct.
    separated: usize,
    pub survey: Survey,
}

impl Writer {
    pub fn new(notation: Notation) -> Writer {
        Writer {
            printer: Printer::new(Vocabulary::new(notation)),
            interpretations: Persistent::default(),
            separated: 0,
            survey: Survey::default(),
        }
    }

    /// Forgets what was written since the copy was made. No name is ever used again, since Z3 remembers some.
    pub fn go_back_to(&mut self, mut earlier: Writer) {
        earlier.printer.names.invented = self.printer.names.invented;
        *self = earlier;
    }

    pub fn vocabulary(&self) -> &Vocabulary {
        &self.printer.names
    }

    /// The commands written since the last call.
    pub fn take_commands(&mut self) -> String {
        std::mem::take(&mut self.printer.names.declarations)
    }

    fn command(&mut self, command: &str) {
        let _ = writeln!(self.printer.names.declarations, "{command}");
    }

    pub fn interpret(&mut self, function: &'static Function, meaning: Lambda) {
        self.interpretations.insert(function, meaning);
    }

    pub fn assert(&mut self, formulas: &[Term]) {
        formulas.iter().for_each(|&formula| self.introduce(formula));
        for part in self.printer.pieces(formulas, MAX_DEPTH) {
            let text = self.printer.flat(part);
            let sort = self.printer.names.sort(part.sort());
            let name = self.printer.names.local(Symbol::new("t"));
            self.command(&format!("(define-fun {name} () {sort} {text})"));
            self.printer.abbreviate(part, name);
        }
        for &formula in formulas {
            let text = self.with_patterns(formula).unwrap_or_else(|| self.printer.flat(formula));
            self.command(&format!("(assert {text})"));
        }
    }

    /// The text of a universal formula that has patterns. A solver cannot match a function that has a meaning.
    fn with_patterns(&mut self, formula: Term) -> Option<String> {
        let Kind::Quantified(Quantifier::Forall, bound, body) = formula.kind() else { return None };
        // cvc5 tries no instance beyond the patterns, so with them it would prove less.
        if self.vocabulary().notation == Notation::Portable {
            return None;
        }
        let mut patterns = formula.patterns();
        let is_defined = |part: Term| matches!(part.op(), Some(Op::Function(each)) if self.meaning(each).is_some());
        patterns.retain(|pattern| !pattern.iter().any(|term| term.contains(is_defined)));
        patterns.iter().flatten().for_each(|&term| self.introduce(term));
        if patterns.is_empty() { None } else { Some(self.printer.with_patterns(bound, *body, &patterns)) }
    }

    pub fn read_as_integers(&mut self, sort: Sort) {
        self.printer.names.integer_sorts.insert(sort, ());
    }

    /// The text of a term for use in a question. A definition would make Z3 discard its model, so sharing is by `let`.
    pub fn term(&mut self, term: Term) -> String {
        self.introduce(term);
        self.printer.term(term)
    }

    /// Asserts that elements with different names are different.
    pub fn separate_elements(&mut self) {
        let elements = self.printer.names.elements.clone();
        if elements.len() == self.separated {
            return;
        }
        self.separated = elements.len();
        for sort in elements.iter().map(|element| element.sort()).unique() {
            let of_sort = elements.iter().filter(|element| element.sort() == sort);
            let names = of_sort.map(|&element| self.printer.flat(element)).collect_vec();
            if names.len() > 1 {
                self.command(&format!("(assert (distinct {}))", names.join(" ")));
            }
        }
    }

    /// Surveys a term, and declares the functions that it needs, each after those that its meaning needs.
    fn introduce(&mut self, term: Term) {
        let mut functions = Vec::new();
        self.survey.add(term, |part| {
            if let Some(Op::Function(function)) = part.op() {
                functions.push(function);
            }
            self.printer.abbreviation(part).is_some()
        });
        let mut new = Vec::new();
        while let Some(function) = functions.pop() {
            if !self.vocabulary().functions.contains_key(function) {
                self.printer.names.function(function);
                functions.extend(self.callees(function));
                new.push(function);
            }
        }
        let numbers: Map<&Function, usize> = new.iter().copied().zip(0..).collect();
        let mut uses = DiGraphMap::<usize, ()>::new();
        for (number, &function) in new.iter().enumerate() {
            uses.add_node(number);
            for callee in self.callees(function).iter().filter_map(|callee| numbers.get(callee)) {
                uses.add_edge(number, *callee, ());
            }
        }
        for component in kosaraju_scc(&uses) {
            match *component {
                [only] if !uses.contains_edge(only, only) => self.declare(new[only]),
                _ => self.define_recursively(component.iter().map(|&number| new[number])),
            }
        }
    }

    fn meaning(&self, function: &'static Function) -> Option<&Lambda> {
        self.interpretations.get(function).or(function.definition())
    }

    fn callees(&self, function: &'static Function) -> Vec<&'static Function> {
        let applications = occurrences(Feature::Function, self.meaning(function).map(|meaning| meaning.body));
        let callee = |term: Term| if let Some(Op::Function(callee)) = term.op() { Some(callee) } else { None };
        applications.into_iter().filter_map(callee).collect()
    }

    fn declare(&mut self, function: &'static Function) {
        if let Some((header, body)) = self.definition(function) {
            return self.command(&format!("(define-fun {header} {body})"));
        }
        let names = &mut self.printer.names;
        let parameters = function.parameters.iter().map(|&sort| names.sort(sort)).join(" ");
        let command =
            format!("(declare-fun {} ({parameters}) {})", names.function(function), names.sort(function.result));
        self.command(&command);
    }

    fn define_recursively(&mut self, group: impl Iterator<Item = &'static Function>) {
        let definitions = group.filter_map(|function| self.definition(function)).collect_vec();
        let headers = definitions.iter().map(|(header, _)| format!("({header})")).join(" ");
        let bodies = definitions.iter().map(|(_, body)| body).join(" ");
        self.command(&format!("(define-funs-rec ({headers}) ({bodies}))"));
    }

    /// The header and the body of a function that has a meaning.
    fn definition(&mut self, function: &'static Function) -> Option<(String, String)> {
        let meaning = self.meaning(function)?.clone();
        self.survey.add_definition(&meaning);
        let (parameters, body) = self.printer.binding(&meaning.parameters, meaning.body);
        let names = &mut self.printer.names;
        Some((format!("{} {parameters} {}", names.function(function), names.sort(function.result)), body))
    }
}
