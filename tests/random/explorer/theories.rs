//! The functions of SMT-LIB's theories, on the explorer's values.

use itertools::Itertools;

use super::value::Value::{self, Bits, Bool, Data, Int, Table};

/// Gives `None` where the result is unspecified, or too large.
pub type Function = fn(&[Value]) -> Option<Value>;

/// An indexed function takes its indices as leading arguments.
pub fn function(name: &str) -> Option<Function> {
    core(name)
        .or_else(|| arithmetic(name))
        .or_else(|| bit_vectors(name))
        .or_else(|| signed_words(name))
        .or_else(|| arrays(name))
}

fn core(name: &str) -> Option<Function> {
    Some(match name {
        "not" => |v| Some(Bool(v[0] == Bool(false))),
        "xor" => |v| Some(Bool(v.iter().filter(|&&value| value == Bool(true)).count() % 2 == 1)),
        "=>" => |v| v.split_last().map(|(last, rest)| Bool(*last == Bool(true) || rest.contains(&Bool(false)))),
        "=" => |v| Some(Bool(v.iter().all_equal())),
        "distinct" => |v| Some(Bool(v.iter().tuple_combinations().all(|(a, b)| a != b))),
        _ => return None,
    })
}

/// What integers and unsigned bit-vectors have in common, and what only integers have.
fn arithmetic(name: &str) -> Option<Function> {
    Some(match name {
        "+" | "bvadd" => |v| fold(v, i64::checked_add),
        "*" | "bvmul" => |v| fold(v, i64::checked_mul),
        "-" | "bvsub" | "bvneg" => |v| match *v {
            [only] => Some(like(only, number(only)?.checked_neg()?)),
            _ => fold(v, i64::checked_sub),
        },
        "<" | "bvult" => |v| chain(v, number, i64::lt),
        "<=" | "bvule" => |v| chain(v, number, i64::le),
        ">" | "bvugt" => |v| chain(v, number, i64::gt),
        ">=" | "bvuge" => |v| chain(v, number, i64::ge),
        "div" => |v| fold(v, i64::checked_div_euclid),
        "mod" => |v| fold(v, i64::checked_rem_euclid),
        "abs" => |v| Some(Int(number(v[0])?.checked_abs()?)),
        _ => return None,
    })
}

fn bit_vectors(name: &str) -> Option<Function> {
    Some(match name {
        "bvslt" => |v| chain(v, signed, i64::lt),
        "bvsle" => |v| chain(v, signed, i64::le),
        "bvsgt" => |v| chain(v, signed, i64::gt),
        "bvsge" => |v| chain(v, signed, i64::ge),
        "bvand" => |v| fold(v, |a, b| Some(a & b)),
        "bvor" => |v| fold(v, |a, b| Some(a | b)),
        "bvxor" => |v| fold(v, |a, b| Some(a ^ b)),
        "bvnot" => |v| Some(like(v[0], !number(v[0])?)),
        "bvudiv" => |v| fold(v, |a, b| Some(a.checked_div(b).unwrap_or(-1))),
        "bvurem" => |v| fold(v, |a, b| Some(a.checked_rem(b).unwrap_or(a))),
        "bvshl" => |v| fold(v, |a, b| Some(a << b.min(31))),
        "bvlshr" => |v| fold(v, |a, b| Some(a >> b.min(31))),
        "bv2nat" | "ubv_to_int" => |v| number(v[0]).map(Int),
        "int_to_bv" => |v| Some(Value::bits(number(v[1])?, u8::try_from(number(v[0])?).ok()?)),
        "bvnand" => |v| fold(v, |a, b| Some(!(a & b))),
        "bvnor" => |v| fold(v, |a, b| Some(!(a | b))),
        "bvxnor" => |v| fold(v, |a, b| Some(!(a ^ b))),
        "bvcomp" => |v| Some(Value::bits((v[0] == v[1]).into(), 1)),
        "bvuaddo" => |v| overflows(v[0], number, number(v[0])? + number(v[1])?),
        "bvusubo" => |v| overflows(v[0], number, number(v[0])? - number(v[1])?),
        "bvumulo" => |v| overflows(v[0], number, number(v[0])? * number(v[1])?),
        "zero_extend" => |v| extended(v, number),
        "repeat" => |v| bit_vectors("concat")?(&vec![v[1]; usize::try_from(number(v[0])?).ok()?]),
        "rotate_left" => |v| rotated_left(v[1], number(v[0])?),
        "rotate_right" => |v| rotated_left(v[1], -number(v[0])?),
        "extract" => |v| {
            let (high, low) = (number(v[0])?, number(v[1])?);
            Some(Value::bits(number(v[2])? >> low, u8::try_from(high - low + 1).ok()?))
        },
        "concat" => |v| {
            v[1..].iter().try_fold(v[0], |high, &low| match (high, low) {
                (Bits { value: a, width: m }, Bits { value: b, width: n }) if m + n < 32 => {
                    Some(Value::bits(a << n | b, m + n))
                }
                _ => None,
            })
        },
        _ => return None,
    })
}

/// What reads bit-vectors in two's complement, apart from the orders.
fn signed_words(name: &str) -> Option<Function> {
    Some(match name {
        "sbv_to_int" => |v| signed(v[0]).map(Int),
        "sign_extend" => |v| extended(v, signed),
        "bvashr" => |v| Some(like(v[0], signed(v[0])? >> number(v[1])?.min(31))),
        "bvsdiv" => |v| on_signed(v, |a, b| a.checked_div(b).unwrap_or(if a < 0 { 1 } else { -1 })),
        "bvsrem" => |v| on_signed(v, |a, b| a.checked_rem(b).unwrap_or(a)),
        "bvsmod" => |v| on_signed(v, |a, b| if b == 0 { a } else { (a % b + b) % b }),
        "bvnego" => |v| overflows(v[0], signed, -signed(v[0])?),
        "bvsaddo" => |v| overflows(v[0], signed, signed(v[0])? + signed(v[1])?),
        "bvssubo" => |v| overflows(v[0], signed, signed(v[0])? - signed(v[1])?),
        "bvsmulo" => |v| overflows(v[0], signed, signed(v[0])? * signed(v[1])?),
        "bvsdivo" => |v| overflows(v[0], signed, signed(v[0])?.checked_div(signed(v[1])?).unwrap_or(0)),
        _ => return None,
    })
}

fn on_signed(values: &[Value], operation: fn(i64, i64) -> i64) -> Option<Value> {
    Some(like(values[0], operation(signed(values[0])?, signed(values[1])?)))
}

/// Whether a result is lost in a word like `model`.
fn overflows(model: Value, read: fn(Value) -> Option<i64>, result: i64) -> Option<Value> {
    Some(Bool(read(like(model, result))? != result))
}

fn extended(values: &[Value], read: fn(Value) -> Option<i64>) -> Option<Value> {
    let [Int(more), word @ Bits { width, .. }] = *values else { return None };
    Some(Value::bits(read(word)?, width + u8::try_from(more).ok()?))
}

fn rotated_left(word: Value, distance: i64) -> Option<Value> {
    let Bits { value, width } = word else { return None };
    let distance = distance.rem_euclid(width.into());
    Some(like(word, value << distance | value >> (i64::from(width) - distance)))
}

fn arrays(name: &str) -> Option<Function> {
    Some(match name {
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

// The functions of datatypes take the constructor as their first argument, as a value without a field.

pub fn construct(arguments: &[Value]) -> Option<Value> {
    match *arguments {
        [Data { constructor, .. }] => Some(Data { constructor, field: None }),
        [Data { constructor, .. }, Bool(field)] => Some(Data { constructor, field: Some(field) }),
        _ => None,
    }
}

pub fn test(arguments: &[Value]) -> Option<Value> {
    match *arguments {
        [Data { constructor: wanted, .. }, Data { constructor, .. }] => Some(Bool(constructor == wanted)),
        _ => None,
    }
}

pub fn select_field(arguments: &[Value]) -> Option<Value> {
    match *arguments {
        [Data { constructor: wanted, .. }, Data { constructor, field }] if constructor == wanted => field.map(Bool),
        _ => None,
    }
}

fn number(value: Value) -> Option<i64> {
    match value {
        Int(value) | Bits { value, .. } => Some(value),
        _ => None,
    }
}

fn signed(value: Value) -> Option<i64> {
    let Bits { value, width } = value else { return None };
    Some(if value >> (width - 1) == 1 { value - (1 << width) } else { value })
}

/// A number of the same sort as `model`.
fn like(model: Value, number: i64) -> Value {
    if let Bits { width, .. } = model { Value::bits(number, width) } else { Int(number) }
}

fn fold(values: &[Value], step: fn(i64, i64) -> Option<i64>) -> Option<Value> {
    let (first, rest) = values.split_first()?;
    rest.iter().try_fold(*first, |left, &right| Some(like(left, step(number(left)?, number(right)?)?)))
}

fn chain(values: &[Value], key: fn(Value) -> Option<i64>, ordered: fn(&i64, &i64) -> bool) -> Option<Value> {
    values.windows(2).try_fold(true, |all, pair| Some(all && ordered(&key(pair[0])?, &key(pair[1])?))).map(Bool)
}
