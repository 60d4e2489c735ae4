//! Terms for people: with the script's names, differences and implications. No solver is sent this form.

use std::fmt;

use num_traits::{One, Signed};

use super::print::integer;
use super::{Kind, Names, Op, Origin, Printer, Set, Sort, Term, Var, subterms, variables};
use crate::syntax::Symbol;

/// A larger array, counted as a tree, is written with its shared parts named.
const MAX_FLAT_VALUE: u32 = 1_000_000;

/// The names that the script gave.
pub struct SourceNames {
    taken: Set<Symbol>,
    next: usize,
}

impl SourceNames {
    /// Names for printing `term`, whose binders will hide none of its symbols.
    pub fn of(term: Term) -> Self {
        let declared = subterms([term]).into_iter().filter_map(declared_name);
        SourceNames { taken: variables([term]).into_iter().map(Term::name).chain(declared).collect(), next: 0 }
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

    /// As the standard's grammar has the values of a trace.
    fn value(&self, term: Term) -> Option<String> {
        match term.kind() {
            Kind::Real(value) if value.is_negative() || !value.is_integer() => {
                Some(format!("(/ {} {})", integer(value.numer()), value.denom()))
            }
            Kind::App(Op::Theory(name, indices), parts) => {
                Some(format!("(fp #b{})", float_fields(name, *indices, parts)?.join(" #b")))
            }
            _ => None,
        }
    }

    fn rephrased(&self, application: Term) -> Option<(&'static str, Vec<Term>)> {
        match application.as_app()? {
            (Op::Add, summands) => difference(summands, application.sort()),
            (Op::Mul, &[factor, rest]) if (-factor.as_number()?).is_one() => Some(("-", vec![rest])),
            (Op::Or, &[first, second]) if first.op() == Some(Op::Not) => Some(("=>", vec![!first, second])),
            _ => None,
        }
    }
}

/// The binary digits of the sign, the exponent and the fraction of a floating-point value.
fn float_fields(name: &str, [exponent, significand]: [Option<u32>; 2], parts: &[Term]) -> Option<Vec<String>> {
    let digits = |part: &Term| match part.kind() {
        Kind::BitVec(bits) => Some(format!("{bits:0width$b}", width = part.width()? as usize)),
        _ => None,
    };
    let (sign, exponent_bit, first_bit) = match name {
        "fp" => return parts.iter().map(digits).collect(),
        "+zero" => ("0", "0", "0"),
        "-zero" => ("1", "0", "0"),
        "+oo" => ("0", "1", "0"),
        "-oo" => ("1", "1", "0"),
        "NaN" => ("0", "1", "1"),
        _ => return None,
    };
    let fraction = first_bit.to_string() + &"0".repeat(significand? as usize - 2);
    Some(vec![sign.to_string(), exponent_bit.repeat(exponent? as usize), fraction])
}

/// `(- x y 1)` for `(+ x (* -1 y) -1)`.
fn difference(summands: &[Term], sort: Sort) -> Option<(&'static str, Vec<Term>)> {
    let (negative, positive): (Vec<Term>, Vec<Term>) = summands.iter().partition(|&&part| is_negative(part));
    if negative.is_empty() {
        return None;
    }
    let total = |parts: &[Term]| if let [only] = parts { *only } else { Term::raw(Op::Add, parts, sort) };
    let mut operands: Vec<Term> = negative.into_iter().map(|part| -part).collect();
    if positive.is_empty() {
        return Some(("-", vec![total(&operands)]));
    }
    operands.insert(0, total(&positive));
    Some(("-", operands))
}

fn is_negative(summand: Term) -> bool {
    summand.as_number().or_else(|| Some(summand.as_scaled()?.0)).is_some_and(|number| number.is_negative())
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.kind() {
            Kind::Int(value) => f.write_str(&integer(value)),
            Kind::Var(name, Origin::Fresh(_)) => name.fmt(f),
            // The standard's grammar has no `let` in a value.
            Kind::App(Op::Store, _) if self.size() < MAX_FLAT_VALUE && variables([*self]).is_empty() => {
                f.write_str(&Printer::new(SourceNames::of(*self)).flat(*self))
            }
            _ => f.write_str(&Printer::new(SourceNames::of(*self)).term(*self)),
        }
    }
}

impl fmt::Debug for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
