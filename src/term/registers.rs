//! The common bit-vector operators on words of up to 64 bits, in machine arithmetic. A test compares each with its
//! definition in `bitvec.rs`.

use super::{Op, Sort, Value};

/// Takes two operands and their width. It may leave anything in the bits above the width of its result.
type Function = fn(u64, u64, u32) -> u64;

#[derive(Clone, Copy)]
pub struct WordOperation {
    function: Function,
    /// Stands in for the second operand of an indexed operator.
    index: Option<u32>,
    result: Sort,
}

/// The lowest `width` bits.
pub fn truncated(bits: u64, width: u32) -> u64 {
    bits & (u64::MAX >> (u64::BITS - width))
}

/// The value in two's complement.
pub fn signed(bits: u64, width: u32) -> i64 {
    (bits << (u64::BITS - width)).cast_signed() >> (u64::BITS - width)
}

impl WordOperation {
    /// `None` for an operator that is left to arithmetic on big numbers.
    pub fn new(op: Op, result: Sort) -> Option<WordOperation> {
        let Op::Theory(name, [_, index]) = op else { return None };
        let function: Function = match name {
            "bvadd" => |x, y, _| x.wrapping_add(y),
            "bvsub" => |x, y, _| x.wrapping_sub(y),
            "bvmul" => |x, y, _| x.wrapping_mul(y),
            "bvneg" => |x, _, _| x.wrapping_neg(),
            "bvnot" => |x, _, _| !x,
            "bvand" => |x, y, _| x & y,
            "bvor" => |x, y, _| x | y,
            "bvxor" => |x, y, _| x ^ y,
            "bvudiv" => |x, y, _| x.checked_div(y).unwrap_or(u64::MAX),
            "bvurem" => |x, y, _| x.checked_rem(y).unwrap_or(x),
            "bvsrem" => |x, y, w| if y == 0 { x } else { signed(x, w).wrapping_rem(signed(y, w)).cast_unsigned() },
            "bvshl" => |x, y, w| if y < w.into() { x << y } else { 0 },
            "bvlshr" | "extract" => |x, y, w| if y < w.into() { x >> y } else { 0 },
            "bvashr" => |x, y, w| (signed(x, w) >> y.min(63)).cast_unsigned(),
            "zero_extend" => |x, _, _| x,
            "sign_extend" => |x, _, w| signed(x, w).cast_unsigned(),
            "bvult" => |x, y, _| (x < y).into(),
            "bvule" => |x, y, _| (x <= y).into(),
            "bvugt" => |x, y, _| (x > y).into(),
            "bvuge" => |x, y, _| (x >= y).into(),
            "bvslt" => |x, y, w| (signed(x, w) < signed(y, w)).into(),
            "bvsle" => |x, y, w| (signed(x, w) <= signed(y, w)).into(),
            "bvsgt" => |x, y, w| (signed(x, w) > signed(y, w)).into(),
            "bvsge" => |x, y, w| (signed(x, w) >= signed(y, w)).into(),
            _ => return None,
        };
        matches!(result, Sort::Bool | Sort::BitVec(..=u64::BITS)).then_some(WordOperation { function, index, result })
    }

    /// A unary operator is given its operand twice. `None` if an operand is symbolic or too wide.
    #[inline(always)]
    pub fn apply(&self, first: &Value, last: &Value) -> Option<Value> {
        let (&Value::Word(x, width), &Value::Word(y, _)) = (first, last) else { return None };
        let bits = (self.function)(x, self.index.map_or(y, u64::from), width);
        Some(match self.result {
            Sort::BitVec(width) => Value::Word(truncated(bits, width), width),
            _ => Value::Bool(bits != 0),
        })
    }
}
