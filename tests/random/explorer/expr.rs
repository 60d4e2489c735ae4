//! Terms whose names are resolved, and their values.

use std::rc::Rc;

use itertools::Itertools;

use super::theories::{self, Function};
use super::value::Value;
use super::{OutOfReach, Result};

/// A recursive function that needs more nested calls than this is taken not to end.
const DEEPEST_CALL: usize = 40;

#[derive(Clone)]
pub enum Expr {
    Constant(Value),
    Slot(usize),
    /// A parameter of the definition that this is the body of.
    Parameter(usize),
    // These three read only the arguments that they need, so that they can guard a recursive call or a selector.
    Ite(Rc<[Expr; 3]>),
    And(Rc<[Expr]>),
    Or(Rc<[Expr]>),
    Apply(Function, Rc<[Expr]>),
    /// A defined function, by its position among the definitions.
    Call(usize, Rc<[Expr]>),
}

impl Expr {
    pub fn truth(value: bool) -> Expr {
        Expr::Constant(Value::Bool(value))
    }

    pub fn ite(condition: Expr, then: Expr, otherwise: Expr) -> Expr {
        Expr::Ite(Rc::new([condition, then, otherwise]))
    }

    /// The application of a theory's function.
    pub fn apply(name: &str, arguments: Vec<Expr>) -> Result<Expr> {
        match (name, &arguments[..]) {
            ("and", _) => Ok(Expr::And(arguments.into())),
            ("or", _) => Ok(Expr::Or(arguments.into())),
            ("ite", [condition, then, otherwise]) => Ok(Expr::ite(condition.clone(), then.clone(), otherwise.clone())),
            _ => match theories::function(name) {
                Some(function) if !arguments.is_empty() => Ok(Expr::Apply(function, arguments.into())),
                _ => Err(OutOfReach(format!("the function {name}"))),
            },
        }
    }
}

/// All that the value of a term depends on.
#[derive(Clone, Copy)]
pub struct Valuation<'a> {
    definitions: &'a [Expr],
    frame: &'a [Value],
    arguments: &'a [Value],
    depth: usize,
}

impl<'a> Valuation<'a> {
    pub fn new(definitions: &'a [Expr], frame: &'a [Value]) -> Self {
        Valuation { definitions, frame, arguments: &[], depth: 0 }
    }

    pub fn holds(&self, condition: &Expr) -> Result<bool> {
        Ok(self.value(condition)? == Value::Bool(true))
    }

    pub fn values(&self, terms: &[Expr]) -> Result<Vec<Value>> {
        terms.iter().map(|term| self.value(term)).try_collect()
    }

    pub fn value(&self, term: &Expr) -> Result<Value> {
        match term {
            Expr::Constant(value) => Ok(*value),
            Expr::Slot(slot) if self.frame[*slot] == Value::Open => Err(OutOfReach("an open value".into())),
            Expr::Slot(slot) => Ok(self.frame[*slot]),
            Expr::Parameter(position) => Ok(self.arguments[*position]),
            Expr::Ite(parts) => self.value(if self.holds(&parts[0])? { &parts[1] } else { &parts[2] }),
            Expr::And(parts) => Ok(Value::Bool(!self.some_part_is(false, parts)?)),
            Expr::Or(parts) => Ok(Value::Bool(self.some_part_is(true, parts)?)),
            Expr::Apply(function, arguments) => {
                // Most functions have one or two arguments, which need no allocation.
                let result = match &arguments[..] {
                    [only] => function(&[self.value(only)?]),
                    [left, right] => function(&[self.value(left)?, self.value(right)?]),
                    _ => function(&self.values(arguments)?),
                };
                result.ok_or_else(|| OutOfReach("an unspecified value".into()))
            }
            Expr::Call(..) if self.depth == DEEPEST_CALL => Err(OutOfReach("a function that does not end".into())),
            Expr::Call(definition, arguments) => {
                let inner = Valuation { arguments: &self.values(arguments)?, depth: self.depth + 1, ..*self };
                inner.value(&self.definitions[*definition])
            }
        }
    }

    fn some_part_is(&self, wanted: bool, parts: &[Expr]) -> Result<bool> {
        for part in parts {
            if self.holds(part)? == wanted {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
