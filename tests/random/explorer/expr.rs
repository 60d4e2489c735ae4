//! Values and terms over small domains.

use std::collections::HashMap;
use std::rc::Rc;

use itertools::Itertools;

use super::{OutOfReach, Result};
use crate::sexp::Sexp;

/// The integers that an arbitrary value is drawn from. Generated programs keep theirs within 0..=2.
const INTEGERS: std::ops::RangeInclusive<i64> = -1..=3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Bool(bool),
    Int(i64),
    Bits {
        value: i64,
        width: u8,
    },
    /// An `(Array Bool Bool)`, indexed by `false` and `true`.
    Table([bool; 2]),
}
use Value::{Bits, Bool, Int, Table};

impl Value {
    /// The values of a sort.
    pub fn all(sort: &Sexp) -> Result<Vec<Value>> {
        Ok(match sort.to_string().as_str() {
            "Bool" => vec![Bool(false), Bool(true)],
            "Int" => INTEGERS.map(Int).collect(),
            "(_ BitVec 2)" => (0..4).map(|value| bits(value, 2)).collect(),
            "(Array Bool Bool)" => (0..4).map(|n| Table([n & 1 != 0, n & 2 != 0])).collect(),
            other => return Err(OutOfReach(format!("the sort {other}"))),
        })
    }

    fn signed(self) -> Option<i64> {
        let Bits { value, width } = self else { return None };
        Some(if value >> (width - 1) == 1 { value - (1 << width) } else { value })
    }

    fn number(self) -> Option<i64> {
        match self {
            Int(value) | Bits { value, .. } => Some(value),
            Bool(_) | Table(_) => None,
        }
    }

    /// A number of the same sort as this one.
    fn with(self, number: i64) -> Value {
        if let Bits { width, .. } = self { bits(number, width) } else { Int(number) }
    }
}

fn bits(value: i64, width: u8) -> Value {
    Bits { value: value.rem_euclid(1 << width), width }
}

type Function = fn(&[Value]) -> Option<Value>;

#[derive(Clone)]
pub enum Expr {
    Constant(Value),
    Slot(usize),
    Apply(Function, Rc<[Expr]>),
}

impl Expr {
    pub fn apply(name: &str, arguments: impl IntoIterator<Item = Expr>) -> Result<Expr> {
        let function = function(name).ok_or_else(|| OutOfReach(format!("the function {name}")))?;
        Ok(Expr::Apply(function, arguments.into_iter().collect()))
    }

    pub fn value(&self, frame: &[Value]) -> Result<Value> {
        match self {
            Expr::Constant(value) => Ok(*value),
            Expr::Slot(slot) => Ok(frame[*slot]),
            Expr::Apply(function, arguments) => {
                let arguments: Vec<Value> = arguments.iter().map(|argument| argument.value(frame)).try_collect()?;
                function(&arguments).ok_or_else(|| OutOfReach(format!("an operation on {arguments:?}")))
            }
        }
    }

    pub fn holds(&self, frame: &[Value]) -> Result<bool> {
        Ok(self.value(frame)? == Bool(true))
    }
}

/// What names mean. A history variable goes by the text of its term, `(at x t)`.
#[derive(Clone, Default)]
pub struct Scope<'a> {
    pub names: HashMap<String, Expr>,
    /// The `define-fun` commands. The first of a name counts, so that a witness cannot redefine the task's.
    pub definitions: &'a [Sexp],
    /// The constants, which are all that the body of a definition sees.
    pub constants: HashMap<String, Expr>,
}

impl Scope<'_> {
    pub fn translate(&self, term: &Sexp) -> Result<Expr> {
        let unknown = || OutOfReach(format!("the term {term}"));
        let Sexp::List(items) = term else {
            let known = self.names.get(term.text()).cloned().or_else(|| literal(term.text()).map(Expr::Constant));
            return known.map_or_else(|| self.call(term.text(), Vec::new()), Ok);
        };
        match (term.head(), term.tail()) {
            ("at", _) => self.names.get(&term.to_string()).cloned().ok_or_else(unknown),
            ("!", [inner, ..]) => self.translate(inner),
            ("_", [value, width]) => {
                let value = value.text().trim_start_matches("bv").parse().map_err(|_| unknown())?;
                let width = width.text().parse().ok().filter(|&width| width < 32).ok_or_else(unknown)?;
                Ok(Expr::Constant(bits(value, width)))
            }
            ("let", [bindings, body]) => {
                let mut inner = self.clone();
                for binding in bindings.items() {
                    inner.names.insert(binding.head().to_owned(), self.translate(&binding.tail()[0])?);
                }
                inner.translate(body)
            }
            ("forall", [variables, body]) => Expr::apply("and", self.instances(variables, body)?),
            ("exists", [variables, body]) => Expr::apply("or", self.instances(variables, body)?),
            (_, arguments) => {
                // An indexed function takes its indices as leading arguments.
                let (name, indices) = match items.first().ok_or_else(unknown)?.items() {
                    [mark, name, indices @ ..] if mark.text() == "_" => (name.text(), indices),
                    [_, name, _] => (name.text(), &[][..]),
                    _ => (term.head(), &[][..]),
                };
                self.call(name, indices.iter().chain(arguments).map(|item| self.translate(item)).try_collect()?)
            }
        }
    }

    fn call(&self, name: &str, arguments: Vec<Expr>) -> Result<Expr> {
        let Some(position) = self.definitions.iter().position(|command| command.tail()[0].text() == name) else {
            return Expr::apply(name, arguments);
        };
        let definition = self.definitions[position].tail();
        let mut inner = Scope {
            names: self.constants.clone(),
            definitions: &self.definitions[..position],
            constants: self.constants.clone(),
        };
        inner.names.extend(definition[1].items().iter().map(|parameter| parameter.head().to_owned()).zip(arguments));
        inner.translate(&definition[3])
    }

    fn instances(&self, variables: &Sexp, body: &Sexp) -> Result<Vec<Expr>> {
        let variables = variables.items();
        if variables.iter().any(|variable| variable.tail()[0].text() == "Int") {
            return Err(OutOfReach("a quantifier over the integers".into()));
        }
        let domains: Vec<_> = variables.iter().map(|variable| Value::all(&variable.tail()[0])).try_collect()?;
        let instance = |values: Vec<Value>| {
            let mut inner = self.clone();
            let names = variables.iter().map(|variable| variable.head().to_owned());
            inner.names.extend(names.zip(values.into_iter().map(Expr::Constant)));
            inner.translate(body)
        };
        domains.into_iter().multi_cartesian_product().map(instance).collect()
    }
}

fn literal(text: &str) -> Option<Value> {
    let digits = |digits: &str, bits_each: u8| {
        let width = u8::try_from(digits.len() * usize::from(bits_each)).ok().filter(|&width| width < 32)?;
        Some(bits(i64::from_str_radix(digits, 1 << bits_each).ok()?, width))
    };
    match text.split_at_checked(2) {
        Some(("#b", rest)) => digits(rest, 1),
        Some(("#x", rest)) => digits(rest, 4),
        _ => text.parse().map(Bool).ok().or_else(|| text.parse().map(Int).ok()),
    }
}

fn fold(values: &[Value], step: fn(i64, i64) -> Option<i64>) -> Option<Value> {
    let (first, rest) = values.split_first()?;
    rest.iter().try_fold(*first, |left, right| Some(left.with(step(left.number()?, right.number()?)?)))
}

fn chain(values: &[Value], key: fn(Value) -> Option<i64>, ordered: fn(&i64, &i64) -> bool) -> Option<Value> {
    values.windows(2).try_fold(true, |all, pair| Some(all && ordered(&key(pair[0])?, &key(pair[1])?))).map(Bool)
}

fn function(name: &str) -> Option<Function> {
    Some(match name {
        "not" => |v| Some(Bool(v[0] == Bool(false))),
        "and" => |v| Some(Bool(!v.contains(&Bool(false)))),
        "or" => |v| Some(Bool(v.contains(&Bool(true)))),
        "xor" => |v| Some(Bool(v.iter().filter(|&&value| value == Bool(true)).count() % 2 == 1)),
        "=>" => |v| v.split_last().map(|(last, rest)| Bool(*last == Bool(true) || rest.contains(&Bool(false)))),
        "=" => |v| Some(Bool(v.iter().all_equal())),
        "distinct" => |v| Some(Bool(v.iter().tuple_combinations().all(|(a, b)| a != b))),
        "ite" => |v| Some(if v[0] == Bool(true) { v[1] } else { v[2] }),
        "+" | "bvadd" => |v| fold(v, i64::checked_add),
        "*" | "bvmul" => |v| fold(v, i64::checked_mul),
        "-" | "bvsub" | "bvneg" => |v| match v {
            [only] => Some(only.with(only.number()?.checked_neg()?)),
            _ => fold(v, i64::checked_sub),
        },
        "div" => |v| fold(v, i64::checked_div_euclid),
        "mod" => |v| fold(v, i64::checked_rem_euclid),
        "abs" => |v| Some(Int(v[0].number()?.checked_abs()?)),
        "<" | "bvult" => |v| chain(v, Value::number, i64::lt),
        "<=" | "bvule" => |v| chain(v, Value::number, i64::le),
        ">" | "bvugt" => |v| chain(v, Value::number, i64::gt),
        ">=" | "bvuge" => |v| chain(v, Value::number, i64::ge),
        "bvslt" => |v| chain(v, Value::signed, i64::lt),
        "bvsle" => |v| chain(v, Value::signed, i64::le),
        "bvsgt" => |v| chain(v, Value::signed, i64::gt),
        "bvsge" => |v| chain(v, Value::signed, i64::ge),
        "bvand" => |v| fold(v, |a, b| Some(a & b)),
        "bvor" => |v| fold(v, |a, b| Some(a | b)),
        "bvxor" => |v| fold(v, |a, b| Some(a ^ b)),
        "bvnot" => |v| Some(v[0].with(!v[0].number()?)),
        "bvudiv" => |v| fold(v, |a, b| Some(a.checked_div(b).unwrap_or(-1))),
        "bvurem" => |v| fold(v, |a, b| Some(a.checked_rem(b).unwrap_or(a))),
        "bvshl" => |v| fold(v, |a, b| Some(a << b.min(31))),
        "bvlshr" => |v| fold(v, |a, b| Some(a >> b.min(31))),
        "bv2nat" | "ubv_to_int" => |v| v[0].number().map(Int),
        "extract" => |v| {
            let (high, low) = (v[0].number()?, v[1].number()?);
            Some(bits(v[2].number()? >> low, u8::try_from(high - low + 1).ok()?))
        },
        "concat" => |v| {
            v[1..].iter().try_fold(v[0], |high, &low| match (high, low) {
                (Bits { value: a, width: m }, Bits { value: b, width: n }) if m + n < 32 => {
                    Some(bits(a << n | b, m + n))
                }
                _ => None,
            })
        },
        "const" => |v| Some(Table([v[0] == Bool(true); 2])),
        "select" => |v| match *v {
            [Table(cells), Bool(index)] => Some(Bool(cells[usize::from(index)])),
            _ => None,
        },
        "store" => |v| match *v {
            [Table(mut cells), Bool(index), Bool(value)] => {
                cells[usize::from(index)] = value;
                Some(Table(cells))
            }
            _ => None,
        },
        _ => return None,
    })
}
