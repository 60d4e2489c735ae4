//! Writes terms in SMT-LIB syntax, in a size linear in their graph.

use std::fmt::Write;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::Signed;

use super::walk::{Binder, Seen};
use super::{Kind, Map, Op, Pattern, Persistent, Quantifier, Sort, Term, Var, string};
use crate::syntax::{Symbol, deep};

/// What the symbols in a term are called: a script has its own names, a solver gets invented ones.
pub trait Names {
    fn variable(&mut self, var: Var) -> String;
    fn sort(&mut self, sort: Sort) -> String;
    /// The head of an application of a declared function, a datatype operator or an element.
    fn declared(&mut self, application: Term) -> String;
    /// An unused name for a binder.
    fn local(&mut self, hint: Symbol) -> String;
    /// The head of an application of a theory's operator, where it is not to be the standard one.
    fn operator(&mut self, _application: Term) -> Option<String> {
        None
    }
    /// The whole text of a value, where it is not to be the usual one.
    fn value(&self, _term: Term) -> Option<String> {
        None
    }
    /// Another operator and arguments that say the same, for a person to read.
    fn rephrased(&self, _application: Term) -> Option<(&'static str, Vec<Term>)> {
        None
    }
}

/// A copy shares its entries, so one can be kept to go back to.
#[derive(Clone)]
pub struct Printer<N> {
    pub names: N,
    /// Terms that are written as a name.
    abbreviations: Persistent<Term, String>,
    /// The `let`s and binders around what is being written, innermost last.
    enclosing: Vec<Enclosure>,
}

#[derive(Clone)]
struct Enclosure {
    names: Map<Term, String>,
    /// Binds nothing for a `let`.
    binder: Binder,
}

/// A term up to this size is easier to read written out than with `let`.
const SMALL: u32 = 300;
/// A term up to this size is no longer than its name and definition would be.
const TINY: u32 = 4;

impl<N: Names> Printer<N> {
    pub fn new(names: N) -> Self {
        Printer { names, abbreviations: Persistent::default(), enclosing: Vec::new() }
    }

    /// From now on, `term` is written as `name`.
    pub fn abbreviate(&mut self, term: Term, name: String) {
        self.abbreviations.insert(term, name);
    }

    pub fn forget_abbreviations(&mut self) {
        self.abbreviations.clear();
    }

    /// The name that stands for `term` here. One from outside a binder means something else inside it, if the term
    /// has one of its variables.
    pub fn abbreviation(&mut self, term: Term) -> Option<&str> {
        for enclosure in self.enclosing.iter_mut().rev() {
            if let Some(name) = enclosure.names.get(&term) {
                return Some(name);
            }
            if enclosure.binder.captures(term) {
                return None;
            }
        }
        self.abbreviations.get(&term).map(String::as_str)
    }

    /// The subterms that need a name and have none yet, children first: those that occur more than once, and enough
    /// others that no piece is deeper than `max_depth`. None of them has a variable that is bound in the roots.
    pub fn pieces(&mut self, roots: &[Term], max_depth: u32) -> Vec<Term> {
        let mut pieces = Vec::new();
        let mut seen = Seen::default();
        let mut pending = roots.to_vec();
        while let Some(term) = pending.pop() {
            if term.children().is_empty() || self.abbreviation(term).is_some() {
                continue;
            }
            if !seen.insert(term) {
                if term.size() > TINY {
                    pieces.push(term);
                }
                continue;
            }
            if term.depth() % max_depth == max_depth - 1 {
                pieces.push(term);
            }
            match term.kind() {
                Kind::Quantified(_, bound, body) => pending.extend(Binder::new(bound).free_parts(*body)),
                _ => pending.extend(term.children()),
            }
        }
        pieces.sort_unstable();
        pieces.dedup();
        pieces
    }

    /// The term, with a `let` for each shared part if it is large.
    pub fn term(&mut self, term: Term) -> String {
        let shared = if term.size() > SMALL { self.pieces(&[term], u32::MAX) } else { Vec::new() };
        let mut out = String::new();
        let lets = self.enclosing.len();
        self.enclosing.push(Enclosure { names: Map::default(), binder: Binder::new(&[]) });
        for &part in &shared {
            let name = self.names.local(Symbol::new("t"));
            let _ = write!(out, "(let (({name} ");
            self.write(part, &mut out);
            out.push_str(")) ");
            self.enclosing[lets].names.insert(part, name);
        }
        self.write(term, &mut out);
        self.enclosing.pop();
        out + &")".repeat(shared.len())
    }

    /// The term with nothing shared but what is already abbreviated.
    pub fn flat(&mut self, term: Term) -> String {
        let mut out = String::new();
        self.write(term, &mut out);
        out
    }

    /// The sorted list of some variables, and a term in which they are bound.
    pub fn binding(&mut self, bound: &[Var], body: Term) -> (String, String) {
        self.under_binder(bound, |printer| printer.term(body))
    }

    /// A universal formula with its patterns.
    pub fn with_patterns(&mut self, bound: &[Var], body: Term, patterns: &[Pattern]) -> String {
        let (list, annotated) = self.under_binder(bound, |printer| {
            let mut text = printer.term(body);
            for pattern in patterns {
                let terms: Vec<String> = pattern.iter().map(|&term| printer.term(term)).collect();
                let _ = write!(text, " :pattern ({})", terms.join(" "));
            }
            text
        });
        format!("(forall {list} (! {annotated}))")
    }

    fn under_binder(&mut self, bound: &[Var], write: impl FnOnce(&mut Self) -> String) -> (String, String) {
        let mut list = Vec::new();
        let mut names = Map::default();
        for &var in bound {
            let name = self.names.local(var.name());
            list.push(format!("({name} {})", self.names.sort(var.sort())));
            names.insert(var, name);
        }
        self.enclosing.push(Enclosure { names, binder: Binder::new(bound) });
        let text = write(self);
        self.enclosing.pop();
        (format!("({})", list.join(" ")), text)
    }

    fn write(&mut self, term: Term, out: &mut String) {
        if let Some(name) = self.abbreviation(term) {
            return out.push_str(name);
        } else if let Some(text) = self.names.value(term) {
            return out.push_str(&text);
        }
        match (term.kind(), term.sort()) {
            (Kind::Var(..), _) => out.push_str(&self.names.variable(term)),
            (Kind::Bool(value), _) => out.push_str(if *value { "true" } else { "false" }),
            (Kind::Int(value), _) => out.push_str(&integer(value)),
            (Kind::Real(value), _) => out.push_str(&real(value)),
            (Kind::BitVec(value), sort) => {
                let width = if let Sort::BitVec(width) = sort { width } else { 0 };
                let _ = write!(out, "(_ bv{value} {width})");
            }
            (Kind::String(code_points), _) => out.push_str(&string::literal(code_points)),
            (Kind::App(op, arguments), _) => deep(|| self.write_application(term, *op, arguments, out)),
            (Kind::Quantified(quantifier, bound, body), _) => {
                let (list, body) = deep(|| self.binding(bound, *body));
                let keyword = if *quantifier == Quantifier::Forall { "forall" } else { "exists" };
                let _ = write!(out, "({keyword} {list} {body})");
            }
        }
    }

    fn write_application(&mut self, term: Term, op: Op, arguments: &[Term], out: &mut String) {
        // Rephrasing takes arguments apart, which would undo their sharing.
        if let Some((head, operands)) = self.names.rephrased(term)
            && arguments.iter().all(|&argument| argument.is_var() || self.abbreviation(argument).is_none())
        {
            return self.write_list(head, &operands, out);
        }
        if let Some(head) = self.names.operator(term) {
            return self.write_list(&head, arguments, out);
        }
        let head = match op {
            Op::Not => "not",
            Op::And => "and",
            Op::Or => "or",
            Op::Ite => "ite",
            Op::Eq => "=",
            Op::Le => "<=",
            Op::Lt => "<",
            Op::Add => "+",
            Op::Mul => "*",
            Op::Div => "div",
            Op::Mod => "mod",
            Op::RealDiv => "/",
            Op::ToReal => "to_real",
            Op::ToInt => "to_int",
            Op::Select => "select",
            Op::Store => "store",
            Op::ConstArray => &format!("(as const {})", self.names.sort(term.sort())),
            Op::Theory(name, [None, _]) => name,
            Op::Theory(name, [Some(i), None]) => &format!("(_ {name} {i})"),
            Op::Theory(name, [Some(i), Some(j)]) => &format!("(_ {name} {i} {j})"),
            Op::Function(_) | Op::Construct(_) | Op::Field(..) | Op::Is(_) | Op::Element(_) => {
                &self.names.declared(term)
            }
        };
        self.write_list(head, arguments, out);
    }

    fn write_list(&mut self, head: &str, arguments: &[Term], out: &mut String) {
        if arguments.is_empty() {
            return out.push_str(head);
        }
        out.push('(');
        out.push_str(head);
        for &argument in arguments {
            out.push(' ');
            self.write(argument, out);
        }
        out.push(')');
    }
}

pub(super) fn integer(value: &BigInt) -> String {
    if value.is_negative() { format!("(- {})", value.magnitude()) } else { value.to_string() }
}

fn real(value: &BigRational) -> String {
    let numerator = value.numer().magnitude();
    let magnitude =
        if value.is_integer() { format!("{numerator}.0") } else { format!("(/ {numerator}.0 {}.0)", value.denom()) };
    if value.is_negative() { format!("(- {magnitude})") } else { magnitude }
}
