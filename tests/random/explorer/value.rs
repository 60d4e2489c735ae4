//! Values, and the small domain that stands for each sort.

use std::ops::RangeInclusive;

use super::{OutOfReach, Result};
use crate::sexp::Sexp;

/// The integers that generated programs keep to.
pub const SMALL: RangeInclusive<i64> = 0..=2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Bool(bool),
    Int(i64),
    Bits {
        value: i64,
        width: u8,
    },
    /// An `(Array Bool Bool)` or a function from `Bool` to `Bool`, indexed by `false` and `true`.
    Table([bool; 2]),
    /// An element of a declared sort.
    Element(usize),
    /// A value of a datatype, by its position in [`Sorts::constructors`].
    Data {
        constructor: usize,
        field: Option<bool>,
    },
    /// What no step of a trace has fixed. A term that reads it has no value.
    Open,
}

impl Value {
    pub fn bits(value: i64, width: u8) -> Value {
        Value::Bits { value: value.rem_euclid(1 << width), width }
    }

    pub fn literal(text: &str) -> Option<Value> {
        let digits = |digits: &str, bits_each: u8| {
            let width = u8::try_from(digits.len() * usize::from(bits_each)).ok().filter(|&width| width < 32)?;
            Some(Value::bits(i64::from_str_radix(digits, 1 << bits_each).ok()?, width))
        };
        match (text, text.split_at_checked(2)) {
            ("true", _) => Some(Value::Bool(true)),
            ("false", _) => Some(Value::Bool(false)),
            (_, Some(("#b", rest))) => digits(rest, 1),
            (_, Some(("#x", rest))) => digits(rest, 4),
            _ => text.parse().map(Value::Int).ok(),
        }
    }
}

/// A constructor with no field, or with one that is Boolean.
#[derive(Clone)]
pub struct Constructor<'a> {
    pub name: &'a str,
    pub sort: &'a str,
    pub selector: Option<&'a str>,
}

/// The sorts that a script declares.
#[derive(Clone, Default)]
pub struct Sorts<'a> {
    /// The one sort of `declare-sort`, if any.
    pub declared: Option<&'a str>,
    /// How many elements it has.
    pub elements: usize,
    pub constructors: Vec<Constructor<'a>>,
}

impl Sorts<'_> {
    /// The values of a sort. One integer on each side of [`SMALL`] stands for all the others.
    pub fn values(&self, sort: &str) -> Result<Vec<Value>> {
        let words = |width: u8| (0..1 << width).map(|value| Value::bits(value, width)).collect();
        let values = match sort {
            "Bool" => vec![Value::Bool(false), Value::Bool(true)],
            "Int" => (SMALL.start() - 1..=SMALL.end() + 1).map(Value::Int).collect(),
            "(_ BitVec 1)" => words(1),
            "(_ BitVec 2)" => words(2),
            "(_ BitVec 3)" => words(3),
            "(_ BitVec 4)" => words(4),
            "(Array Bool Bool)" => (0..4).map(|n| Value::Table([n & 1 != 0, n & 2 != 0])).collect(),
            _ if self.declared == Some(sort) => (0..self.elements).map(Value::Element).collect(),
            _ => self.data(sort),
        };
        if values.is_empty() { Err(OutOfReach(format!("the sort {sort}"))) } else { Ok(values) }
    }

    fn data(&self, sort: &str) -> Vec<Value> {
        let mut values = Vec::new();
        for (constructor, declaration) in self.constructors.iter().enumerate().filter(|(_, it)| it.sort == sort) {
            let fields: &[_] = if declaration.selector.is_some() { &[Some(false), Some(true)] } else { &[None] };
            values.extend(fields.iter().map(|&field| Value::Data { constructor, field }));
        }
        values
    }

    pub fn constructor(&self, name: &str) -> Option<usize> {
        self.constructors.iter().position(|it| it.name == name)
    }

    /// The value as a term. The n-th element of the declared sort is written `(as @n U)`.
    pub fn term(&self, value: Value) -> String {
        match value {
            Value::Bool(truth) => truth.to_string(),
            Value::Int(number) if number < 0 => format!("(- {})", -number),
            Value::Int(number) => number.to_string(),
            Value::Bits { value, width } => format!("#b{value:0width$b}", width = usize::from(width)),
            Value::Table([low, high]) => format!("(store ((as const (Array Bool Bool)) {low}) true {high})"),
            Value::Element(index) => format!("(as @{index} {})", self.declared.expect("a declared sort")),
            Value::Data { constructor, field: None } => self.constructors[constructor].name.to_owned(),
            Value::Data { constructor, field: Some(field) } => {
                format!("({} {field})", self.constructors[constructor].name)
            }
            Value::Open => unreachable!("an open value is never written out"),
        }
    }
}

/// Whether a symbol is an abstract value.
pub fn is_abstract(symbol: &Sexp) -> bool {
    symbol.text().trim_start_matches('|').starts_with('@')
}
