//! Writes terms in SMT-LIB syntax, in a size linear in their graph.

use std::fmt::{self, Write};

use num_bigint::BigInt;
use num_traits::{One, Signed};

use super::walk::Seen;
use super::{Kind, Map, Op, Origin, Quantifier, Set, Sort, Term, Var, subterms};
use crate::syntax::{Symbol, deep, quote_string};

/// What the symbols in a term are called: a script has its own names, a solver gets invented ones.
pub trait Names {
    fn variable(&mut self, var: Var) -> String;
    fn sort(&mut self, sort: Sort) -> String;
    /// The head of an application of a declared function, a datatype operator or an element.
    fn declared(&mut self, application: Term) -> String;
    /// An unused name for a binder.
    fn local(&mut self, hint: Symbol) -> String;
    fn theory_operator(&self, name: &'static str) -> &'static str {
        name
    }
}

pub struct Printer<N> {
    pub names: N,
    /// Terms that are written as a name.
    abbreviations: Map<Term, String>,
}

/// A term up to this size is easier to read written out than with `let`.
const SMALL: u32 = 300;

impl<N: Names> Printer<N> {
    pub fn new(names: N) -> Self {
        Printer { names, abbreviations: Map::default() }
    }

    /// From now on, `term` is written as `name`.
    pub fn abbreviate(&mut self, term: Term, name: String) {
        self.abbreviations.insert(term, name);
    }

    pub fn forget_abbreviations(&mut self) {
        self.abbreviations.clear();
    }

    /// The subterms outside quantifiers that need a name and have none yet, children first: those that occur more than
    /// once, and enough others that no piece is deeper than `max_depth`.
    pub fn pieces(&self, roots: &[Term], max_depth: u32) -> Vec<Term> {
        let (mut pieces, mut seen, mut pending) = (Vec::new(), Seen::default(), roots.to_vec());
        while let Some(term) = pending.pop() {
            if term.children().is_empty() || self.abbreviations.contains_key(&term) {
                continue;
            }
            let is_new = seen.insert(term);
            if is_new && !term.is_quantified() {
                pending.extend(term.children());
            }
            let is_worthy = if is_new { term.depth() % max_depth == max_depth - 1 } else { term.size() > 4 };
            pieces.extend(is_worthy.then_some(term));
        }
        pieces.sort_unstable();
        pieces.dedup();
        pieces
    }

    /// The term, with a `let` for each shared part if it is large.
    pub fn term(&mut self, term: Term) -> String {
        let mut out = String::new();
        self.write_shared(term, &mut out);
        out
    }

    /// The term with nothing shared but what is already abbreviated.
    pub fn flat(&mut self, term: Term) -> String {
        let mut out = String::new();
        self.write(term, &mut out);
        out
    }

    /// The sorted list of some variables, and a term in which they are bound.
    pub fn binding(&mut self, bound: &[Var], body: Term) -> (String, String) {
        let captured = self.forget_dependents(bound, body);
        let mut list = Vec::new();
        let mut hidden = Vec::new();
        for &var in bound {
            let name = self.names.local(var.name());
            list.push(format!("({name} {})", self.names.sort(var.sort())));
            hidden.push((var, self.abbreviations.insert(var, name)));
        }
        let text = self.term(body);
        self.abbreviations.extend(captured);
        for (var, outer) in hidden {
            match outer {
                Some(name) => self.abbreviations.insert(var, name),
                None => self.abbreviations.remove(&var),
            };
        }
        (format!("({})", list.join(" ")), text)
    }

    /// A name for a term with a free variable would mean something else where that variable is bound. Returns those
    /// names of the body's parts, which are taken out of use.
    fn forget_dependents(&mut self, bound: &[Var], body: Term) -> Vec<(Term, String)> {
        let mut dependent: Set<Term> = bound.iter().copied().collect();
        let mut parts = subterms([body]);
        parts.retain(|part| part.children().iter().any(|child| dependent.contains(child)) && dependent.insert(*part));
        parts.iter().filter_map(|part| self.abbreviations.remove_entry(part)).collect()
    }

    fn write_shared(&mut self, term: Term, out: &mut String) {
        let shared = if term.size() > SMALL { self.pieces(&[term], u32::MAX) } else { Vec::new() };
        for &part in &shared {
            let name = self.names.local(Symbol::new("t"));
            let _ = write!(out, "(let (({name} ");
            self.write(part, out);
            out.push_str(")) ");
            self.abbreviations.insert(part, name);
        }
        self.write(term, out);
        for part in shared {
            self.abbreviations.remove(&part);
            out.push(')');
        }
    }

    fn write(&mut self, term: Term, out: &mut String) {
        if let Some(name) = self.abbreviations.get(&term) {
            return out.push_str(name);
        }
        match (term.kind(), term.sort()) {
            (Kind::Var(..), _) => out.push_str(&self.names.variable(term)),
            (Kind::Bool(value), _) => out.push_str(if *value { "true" } else { "false" }),
            (Kind::Int(value), _) => out.push_str(&signed(value, value.magnitude().to_string())),
            (Kind::Real(value), _) => out.push_str(&signed(
                value.numer(),
                match value.is_integer() {
                    true => format!("{}.0", value.numer().magnitude()),
                    false => format!("(/ {}.0 {}.0)", value.numer().magnitude(), value.denom()),
                },
            )),
            (Kind::BitVec(value), sort) => {
                let width = if let Sort::BitVec(width) = sort { width } else { 0 };
                let _ = write!(out, "(_ bv{value} {width})");
            }
            (Kind::String(text), _) => out.push_str(&quote_string(text)),
            (Kind::App(op, arguments), _) => deep(|| self.write_application(term, *op, arguments, out)),
            (Kind::Quantified(quantifier, bound, body), _) => {
                let (list, body) = deep(|| self.binding(bound, *body));
                let keyword = if *quantifier == Quantifier::Forall { "forall" } else { "exists" };
                let _ = write!(out, "({keyword} {list} {body})");
            }
        }
    }

    fn write_application(&mut self, term: Term, op: Op, arguments: &[Term], out: &mut String) {
        let head = match op {
            Op::Add if arguments.iter().any(|&part| is_negative(part)) => return self.write_difference(term, out),
            Op::Mul if term.as_scaled().is_some_and(|(factor, _)| (-factor).is_one()) => {
                return self.write_list("-", &[arguments[1]], out);
            }
            Op::Or
                if arguments.len() == 2
                    && arguments[0].op() == Some(Op::Not)
                    && !self.abbreviations.contains_key(&arguments[0]) =>
            {
                return self.write_list("=>", &[arguments[0].children()[0], arguments[1]], out);
            }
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
            Op::Theory(name, [None, _]) => self.names.theory_operator(name),
            Op::Theory(name, [Some(i), None]) => &format!("(_ {} {i})", self.names.theory_operator(name)),
            Op::Theory(name, [Some(i), Some(j)]) => &format!("(_ {name} {i} {j})"),
            Op::Function(_) | Op::Construct(_) | Op::Field(..) | Op::Is(_) | Op::Element(_) => {
                &self.names.declared(term)
            }
        };
        self.write_list(head, arguments, out);
    }

    /// `(- x y 1)` for `(+ x (* -1 y) -1)`.
    fn write_difference(&mut self, sum: Term, out: &mut String) {
        let (negative, positive): (Vec<Term>, Vec<Term>) = sum.children().iter().partition(|&&part| is_negative(part));
        let total = |parts: &[Term]| if let [only] = parts { *only } else { Term::raw(Op::Add, parts, sum.sort()) };
        let negate = |part: Term| match part.as_scaled() {
            Some((factor, rest)) if (-&factor).is_one() => rest,
            Some((factor, rest)) => Term::raw(Op::Mul, &[Term::number(-factor, sum.sort()), rest], sum.sort()),
            None => -part,
        };
        let mut operands: Vec<Term> = negative.into_iter().map(negate).collect();
        if positive.is_empty() {
            return self.write_list("-", &[total(&operands)], out);
        }
        operands.insert(0, total(&positive));
        self.write_list("-", &operands, out);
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

fn is_negative(summand: Term) -> bool {
    summand.as_number().or_else(|| Some(summand.as_scaled()?.0)).is_some_and(|number| number.is_negative())
}

fn signed(sign: &BigInt, magnitude: String) -> String {
    if sign.is_negative() { format!("(- {magnitude})") } else { magnitude }
}

/// The names that the script gave.
pub struct SourceNames {
    taken: Set<Symbol>,
    next: usize,
}

impl SourceNames {
    /// Names for printing `term`, whose binders will hide none of its symbols.
    pub fn of(term: Term) -> Self {
        let declared = subterms([term]).into_iter().filter_map(declared_name);
        SourceNames { taken: super::variables([term]).into_iter().map(Term::name).chain(declared).collect(), next: 0 }
    }
}

fn declared_name(application: Term) -> Option<Symbol> {
    let operand = || application.children()[0].sort().constructors();
    Some(match application.op()? {
        Op::Function(function) => function.name,
        Op::Construct(constructor) => application.sort().constructors()[constructor].name,
        Op::Field(constructor, field) => operand()[constructor].fields[field].0,
        Op::Is(constructor) => operand()[constructor].name,
        Op::Element(name) => name,
        _ => return None,
    })
}

impl Names for SourceNames {
    fn variable(&mut self, var: Var) -> String {
        match var.history() {
            Some((var, tag)) => format!("(at {} {tag})", var.name()),
            None => var.name().to_string(),
        }
    }

    fn sort(&mut self, sort: Sort) -> String {
        sort.to_string()
    }

    fn declared(&mut self, application: Term) -> String {
        let name = declared_name(application).unwrap_or_else(|| application.name());
        let sort = application.sort();
        match application.op() {
            Some(Op::Is(_)) => format!("(_ is {name})"),
            Some(Op::Construct(_)) if !sort.arguments().is_empty() => format!("(as {name} {sort})"),
            Some(Op::Element(_)) => format!("(as {name} {sort})"),
            _ => name.to_string(),
        }
    }

    fn local(&mut self, hint: Symbol) -> String {
        let plain = hint.as_str().starts_with(|c: char| c.is_ascii_alphabetic()) && hint.as_str().len() == 1;
        let stem = if plain { hint.as_str() } else { "k" };
        let mut name = Symbol::new(stem);
        while !self.taken.insert(name) {
            self.next += 1;
            name = Symbol::new(&format!("{stem}{}", self.next));
        }
        name.to_string()
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.kind() {
            Kind::Int(value) => f.write_str(&signed(value, value.magnitude().to_string())),
            Kind::Var(name, Origin::Fresh(_)) => name.fmt(f),
            _ => f.write_str(&Printer::new(SourceNames::of(*self)).term(*self)),
        }
    }
}

impl fmt::Debug for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
