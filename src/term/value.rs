//! Run-time values and the evaluation of operators on them.
//!
//! What svhorn cannot compute (strings, floats, division by zero, quantifiers, recursive functions) stays a term,
//! for an SMT solver to decide if execution ever depends on it.

use std::cmp::Ordering;
use std::rc::Rc;

use num_bigint::{BigInt, BigUint};
use num_rational::BigRational;
use num_traits::{Euclid, One, ToPrimitive, Zero};

use super::bitvec::{self, Bits};
use super::{Kind, Map, Op, Set, Sort, Term, WordOperation, truncated};

/// Repeated squaring would fill the memory, so products beyond this many bits are left unevaluated.
pub(super) const MAX_PRODUCT_BITS: u64 = 1 << 20;

#[derive(Clone, Debug)]
pub enum Value {
    Bool(bool),
    Int(i64),
    /// Never one that fits `Int`.
    Big(Rc<BigInt>),
    Real(Rc<BigRational>),
    /// The bits of a bit-vector, and its width, which is at most 64.
    Word(u64, u32),
    /// Any wider one.
    Wide(Rc<BigUint>, u32),
    Array(Rc<Array>),
    Symbolic(Term),
}

/// An array over integers or [`Value::Word`]s that differs from a constant one in finitely many cells.
#[derive(Clone, Debug)]
pub struct Array {
    sort: Sort,
    default: Value,
    /// By [`Value::key`].
    cells: Map<i64, Value>,
}

impl Array {
    pub fn get(&self, index: i64) -> &Value {
        self.cells.get(&index).unwrap_or(&self.default)
    }

    pub fn set(&mut self, index: i64, value: Value) {
        self.cells.insert(index, value);
    }

    /// How many cells have been written.
    pub fn extent(&self) -> usize {
        self.cells.len()
    }

    fn equals(&self, other: &Array) -> Option<bool> {
        let written: Set<i64> = self.cells.keys().chain(other.cells.keys()).copied().collect();
        let is_filled = written.len() as u64 == self.sort.as_array()?.0.least_size();
        let same_rest = is_filled || self.default.equals(&other.default)?;
        written.into_iter().try_fold(same_rest, |same, index| Some(same && self.get(index).equals(other.get(index))?))
    }

    /// The index that has a key.
    fn index(&self, key: i64) -> Term {
        match self.sort.as_array() {
            Some((Sort::BitVec(width), _)) => Term::word(key, width),
            _ => Term::int(key),
        }
    }
}

fn has_keys(array: Sort) -> bool {
    matches!(array.as_array(), Some((Sort::Int | Sort::BitVec(..=u64::BITS), _)))
}

impl From<BigInt> for Value {
    fn from(value: BigInt) -> Value {
        value.to_i64().map_or_else(|| Value::Big(Rc::new(value)), Value::Int)
    }
}

impl Value {
    /// The value of a term that is written as one. Any other term stays symbolic.
    pub fn of(term: Term) -> Value {
        match (term.kind(), term.sort()) {
            (Kind::Bool(value), _) => Value::Bool(*value),
            (Kind::Int(value), _) => value.to_i64().map_or_else(|| Value::Big(Rc::new(value.clone())), Value::Int),
            (Kind::Real(value), _) => Value::Real(Rc::new(value.clone())),
            (Kind::BitVec(value), Sort::BitVec(width)) => Value::bits(value.clone(), width),
            (_, sort) if has_keys(sort) => Value::array(term).unwrap_or(Value::Symbolic(term)),
            _ => Value::Symbolic(term),
        }
    }

    fn bits(bits: BigUint, width: u32) -> Value {
        match bits.to_u64() {
            Some(small) if width <= u64::BITS => Value::Word(small, width),
            _ => Value::Wide(Rc::new(bits), width),
        }
    }

    /// Under which an [`Array`] keeps the cell with this index.
    #[inline(always)]
    pub fn key(&self) -> Option<i64> {
        match *self {
            Value::Int(number) => Some(number),
            Value::Word(bits, _) => Some(bits.cast_signed()),
            _ => None,
        }
    }

    fn array(term: Term) -> Option<Value> {
        let (mut rest, mut cells) = (term, Map::default());
        while let Some((Op::Store, &[inner, index, value])) = rest.as_app() {
            cells.entry(Value::of(index).key()?).or_insert_with(|| Value::of(value));
            rest = inner;
        }
        let Some((Op::ConstArray, &[default])) = rest.as_app() else { return None };
        Some(Value::Array(Rc::new(Array { sort: term.sort(), default: Value::of(default), cells })))
    }

    pub fn to_term(&self) -> Term {
        match self {
            Value::Bool(value) => Term::bool(*value),
            Value::Int(value) => Term::int(*value),
            Value::Big(value) => Term::int((**value).clone()),
            Value::Real(value) => Term::real((**value).clone()),
            Value::Word(bits, width) => Term::bitvec((*bits).into(), *width),
            Value::Wide(bits, width) => Term::bitvec((**bits).clone(), *width),
            Value::Array(array) => {
                let mut cells: Vec<_> = array.cells.iter().collect();
                cells.sort_by_key(|(index, _)| **index);
                let constant = Term::raw(Op::ConstArray, &[array.default.to_term()], array.sort);
                cells.into_iter().fold(constant, |term, (key, value)| term.store(array.index(*key), value.to_term()))
            }
            Value::Symbolic(term) => *term,
        }
    }

    pub fn as_integer(&self) -> Option<BigInt> {
        match self {
            Value::Int(value) => Some(BigInt::from(*value)),
            Value::Big(value) => Some((**value).clone()),
            _ => None,
        }
    }

    fn compare(&self, other: &Value) -> Option<Ordering> {
        match (self, other) {
            (Value::Int(a), Value::Int(b)) => Some(a.cmp(b)),
            (Value::Bool(a), Value::Bool(b)) => Some(a.cmp(b)),
            (Value::Real(a), Value::Real(b)) => Some(a.cmp(b)),
            (Value::Word(a, _), Value::Word(b, _)) => Some(a.cmp(b)),
            (Value::Wide(a, _), Value::Wide(b, _)) => Some(a.cmp(b)),
            _ => Some(self.as_integer()?.cmp(&other.as_integer()?)),
        }
    }

    /// `None` if that cannot be computed.
    pub fn equals(&self, other: &Value) -> Option<bool> {
        match (self, other) {
            (Value::Array(a), Value::Array(b)) => a.equals(b),
            _ => self.compare(other).map(Ordering::is_eq),
        }
    }

    /// Applies an operator. The result is symbolic where it cannot be computed.
    pub fn apply(op: Op, arguments: &[Value], sort: Sort) -> Value {
        Value::compute(op, arguments, sort).unwrap_or_else(|| {
            Value::of(Term::apply(op, &arguments.iter().map(Value::to_term).collect::<Vec<_>>(), sort))
        })
    }

    /// Applies an operator, if that needs no terms.
    pub fn compute(op: Op, arguments: &[Value], sort: Sort) -> Option<Value> {
        Some(match (op, arguments) {
            (Op::Not, [Value::Bool(a)]) => Value::Bool(!a),
            (Op::And | Op::Or, _) => {
                let is = |wanted: bool| move |value: &Value| matches!(value, Value::Bool(b) if *b == wanted);
                let deciding = op == Op::Or;
                match arguments.iter().any(is(deciding)) {
                    true => Value::Bool(deciding),
                    false => arguments.iter().all(is(!deciding)).then_some(Value::Bool(!deciding))?,
                }
            }
            (Op::Ite, [Value::Bool(condition), then, otherwise]) => if *condition { then } else { otherwise }.clone(),
            (Op::Eq, [a, b]) => Value::Bool(a.equals(b)?),
            (Op::Le, [a, b]) => Value::Bool(a.compare(b)?.is_le()),
            (Op::Lt, [a, b]) => Value::Bool(a.compare(b)?.is_lt()),
            (Op::Add | Op::Mul | Op::Div | Op::Mod | Op::RealDiv, [first, rest @ ..]) => {
                rest.iter().try_fold(first.clone(), |a, b| arithmetic(op, &a, b))?
            }
            (Op::ToReal, [a]) => Value::Real(Rc::new(BigRational::from(a.as_integer()?))),
            (Op::ToInt, [Value::Real(a)]) => Value::from(a.floor().to_integer()),
            (Op::Select, [Value::Array(array), index]) => array.get(index.key()?).clone(),
            (Op::Store, [Value::Array(array), index, value]) => {
                let (key, mut array) = (index.key()?, (**array).clone());
                array.set(key, value.clone());
                Value::Array(Rc::new(array))
            }
            (Op::ConstArray, [default]) if has_keys(sort) => {
                Value::Array(Rc::new(Array { sort, default: default.clone(), cells: Map::default() }))
            }
            (Op::Theory(name, indices), [first, ..]) => WordOperation::new(op, sort)
                .and_then(|operation| operation.apply(first, arguments.last()?))
                .or_else(|| on_bit_vectors(name, indices, arguments, sort))?,
            _ => return None,
        })
    }
}

impl WordOperation {
    /// A unary operator is given its operand twice. `None` if an operand is symbolic or too wide.
    #[inline(always)]
    pub fn apply(&self, first: &Value, last: &Value) -> Option<Value> {
        let (&Value::Word(x, width), &Value::Word(y, _)) = (first, last) else { return None };
        let bits = self.bits(x, y, width);
        Some(match self.result {
            Sort::BitVec(width) => Value::Word(truncated(bits, width), width),
            _ => Value::Bool(bits != 0),
        })
    }
}

/// `None` for the operators of other theories.
pub(super) fn on_bit_vectors(name: &str, indices: [Option<u32>; 2], arguments: &[Value], sort: Sort) -> Option<Value> {
    let bits = |value: &Value| match value {
        Value::Word(bits, width) => Some(Bits { unsigned: BigInt::from(*bits), width: *width }),
        Value::Wide(bits, width) => Some(Bits { unsigned: BigInt::from((**bits).clone()), width: *width }),
        _ => None,
    };
    let number = match arguments {
        [integer] if name == "int_to_bv" => integer.as_integer()?,
        [a, ..] if sort == Sort::Bool => {
            return bitvec::predicate(name, &bits(a)?, &bits(arguments.last()?)?).map(Value::Bool);
        }
        [a] => bitvec::unary(name, indices, &bits(a)?)?,
        [a, b] => bitvec::binary(name, &bits(a)?, &bits(b)?)?,
        _ => return None,
    };
    Some(match sort {
        Sort::BitVec(width) => Value::bits(number.rem_euclid(&(BigInt::one() << width)).into_parts().1, width),
        _ => Value::from(number),
    })
}

fn arithmetic(op: Op, a: &Value, b: &Value) -> Option<Value> {
    if let (&Value::Int(a), &Value::Int(b)) = (a, b) {
        let small = match op {
            Op::Add => a.checked_add(b),
            Op::Mul => a.checked_mul(b),
            Op::Div => a.checked_div_euclid(b),
            _ => a.checked_rem_euclid(b),
        };
        if let Some(small) = small {
            return Some(Value::Int(small));
        }
    }
    if let (Value::Real(a), Value::Real(b)) = (a, b) {
        let bits = [a.numer(), a.denom(), b.numer(), b.denom()].iter().map(|part| part.bits()).sum::<u64>();
        return Some(Value::Real(Rc::new(match op {
            _ if bits > MAX_PRODUCT_BITS => return None,
            Op::Add => &**a + &**b,
            Op::Mul => &**a * &**b,
            _ if b.is_zero() => return None,
            _ => &**a / &**b,
        })));
    }
    let (a, b) = (a.as_integer()?, b.as_integer()?);
    Some(Value::from(match op {
        Op::Add => a + b,
        Op::Mul if a.bits() + b.bits() > MAX_PRODUCT_BITS => return None,
        Op::Mul => a * b,
        _ if b.is_zero() => return None,
        Op::Div => a.div_euclid(&b),
        _ => a.rem_euclid(&b),
    }))
}

impl Term {
    /// The value under an assignment of its variables, if that can be computed. Meant for small terms.
    pub fn evaluate(self, lookup: &impl Fn(Term) -> Option<Value>) -> Option<Value> {
        const MAX_SIZE: u32 = 500;
        match self.kind() {
            Kind::Var(..) => lookup(self),
            _ if self.size() > MAX_SIZE => None,
            Kind::App(op, arguments) => match **arguments {
                [a, b] => Value::compute(*op, &[a.evaluate(lookup)?, b.evaluate(lookup)?], self.sort()),
                [condition, then, otherwise] if *op == Op::Ite => {
                    if condition.holds(lookup)? { then } else { otherwise }.evaluate(lookup)
                }
                _ => {
                    let values: Option<Vec<Value>> = arguments.iter().map(|term| term.evaluate(lookup)).collect();
                    Value::compute(*op, &values?, self.sort())
                }
            },
            Kind::Quantified(..) => None,
            _ => Some(Value::of(self)),
        }
    }

    /// As [`Term::evaluate`], for a formula.
    pub fn holds(self, lookup: &impl Fn(Term) -> Option<Value>) -> Option<bool> {
        if let Value::Bool(truth) = self.evaluate(lookup)? { Some(truth) } else { None }
    }
}
