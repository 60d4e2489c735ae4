//! Evaluates terms that the interpreter leaves to a solver: recursive functions, datatypes and lengths of strings.

use std::cell::Cell;

use itertools::Itertools;

use crate::syntax::deep;
use crate::term::{Feature, Kind, Op, Quantifier, Sort, Term, Value, Var};

/// Gives the values of a state's variables, and of any other terms whose values are known.
pub type Lookup<'a> = &'a dyn Fn(Term) -> Option<Value>;

/// Subterms for one evaluation: a sum over a few hundred cells, in well under a millisecond.
const FUEL: usize = 5_000;
/// The integers at which a quantifier is tried. They cover the cells that a random array has values for.
const WINDOW: std::ops::RangeInclusive<i64> = -1..=12;

struct Evaluator {
    fuel: Cell<usize>,
    /// Whether a quantifier is taken to range over the window.
    is_approximate: bool,
}

pub fn evaluate(term: Term, state: Lookup) -> Option<Value> {
    let plain = if term.has(Feature::Function) { None } else { term.evaluate(&state) };
    plain.or_else(|| Evaluator { fuel: Cell::new(FUEL), is_approximate: false }.value(term, state))
}

pub fn holds(formula: Term, state: Lookup) -> Option<bool> {
    truth(evaluate(formula, state)?)
}

/// As [`holds`], with quantifiers tried on a few small integers.
pub fn seems_to_hold(formula: Term, state: Lookup) -> Option<bool> {
    truth(Evaluator { fuel: Cell::new(FUEL), is_approximate: true }.value(formula, state)?)
}

fn truth(value: Value) -> Option<bool> {
    if let Value::Bool(truth) = value { Some(truth) } else { None }
}

impl Evaluator {
    fn value(&self, term: Term, state: Lookup) -> Option<Value> {
        self.fuel.set(self.fuel.get().checked_sub(1)?);
        match term.kind() {
            Kind::Var(..) => state(term),
            Kind::App(op, arguments) => state(term).or_else(|| deep(|| self.application(term, *op, arguments, state))),
            Kind::Quantified(quantifier, bound, body) => {
                self.quantified(*quantifier, bound, *body, state).map(Value::Bool)
            }
            _ => Some(Value::of(term)),
        }
    }

    fn application(&self, term: Term, op: Op, arguments: &[Term], state: Lookup) -> Option<Value> {
        let holds = |formula: Term| truth(self.value(formula, state)?);
        if let (Op::Ite, &[condition, then, otherwise]) = (op, arguments) {
            return self.value(if holds(condition)? { then } else { otherwise }, state);
        } else if matches!(op, Op::And | Op::Or) {
            let deciding = op == Op::Or;
            let mut is_known = true;
            for &argument in arguments {
                match holds(argument) {
                    Some(truth) if truth == deciding => return Some(Value::Bool(deciding)),
                    truth => is_known &= truth.is_some(),
                }
            }
            return is_known.then_some(Value::Bool(!deciding));
        } else if op == Op::Store
            && let array @ Value::Array(_) = Value::of(term)
        {
            return Some(array);
        }
        let values: Vec<Value> =
            arguments.iter().map(|&argument| self.value(argument, state)).collect::<Option<_>>()?;
        match (op, values.as_slice()) {
            (Op::Function(function), _) => {
                let definition = function.definition()?;
                self.value(definition.body, &|term| bind(&definition.parameters, &values, state, term))
            }
            (Op::Theory("str.len", _), [Value::Symbolic(string)]) => length(*string).map(Value::Int),
            (Op::Construct(_) | Op::Field(..) | Op::Is(_) | Op::Element(_), _) | (Op::Eq, [Value::Symbolic(_), _]) => {
                Some(Value::apply(op, &values, term.sort()))
            }
            _ => Value::compute(op, &values, term.sort()),
        }
    }

    fn quantified(&self, quantifier: Quantifier, bound: &[Var], body: Term, state: Lookup) -> Option<bool> {
        if !self.is_approximate || bound.iter().any(|var| var.sort() != Sort::Int) {
            return None;
        }
        let deciding = quantifier == Quantifier::Exists;
        for values in bound.iter().map(|_| WINDOW.map(Value::Int)).multi_cartesian_product() {
            if truth(self.value(body, &|term| bind(bound, &values, state, term))?)? == deciding {
                return Some(deciding);
            }
        }
        Some(!deciding)
    }
}

/// Looks a term up inside a binder, where only the variables of the `outer` state keep their meaning.
fn bind(variables: &[Var], values: &[Value], outer: Lookup, term: Term) -> Option<Value> {
    match variables.iter().position(|&var| var == term) {
        Some(position) => Some(values[position].clone()),
        None if term.is_var() => deep(|| outer(term)),
        None => None,
    }
}

fn length(string: Term) -> Option<i64> {
    match string.kind() {
        Kind::String(code_points) => Some(code_points.len() as i64),
        Kind::App(Op::Theory("str.++", _), parts) if string.size() < FUEL as u32 => {
            parts.iter().map(|&part| deep(|| length(part))).sum()
        }
        _ => None,
    }
}
