//! The common bit-vector operators on words of up to 64 bits, in machine arithmetic. A test compares each with its
//! definition in `bitvec.rs`.

use super::{Op, Sort};

/// Takes two operands and their width. It may leave anything in the bits above the width of its result.
type Function = fn(u64, u64, u32) -> u64;

#[derive(Clone, Copy)]
pub struct WordOperation {
    function: Function,
    /// Stands in for the second operand of an indexed operator.
    index: Option<u32>,
    pub(super) result: Sort,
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

    /// Takes the operands and their width. A unary operator is given its operand twice.
    #[inline(always)]
    pub(super) fn bits(&self, x: u64, y: u64, width: u32) -> u64 {
        (self.function)(x, self.index.map_or(y, u64::from), width)
    }
}

#[cfg(test)]
mod tests {
    use itertools::iproduct;

    use super::*;
    use crate::term::value::{Value, on_bit_vectors};

    const BINARY: &str = "bvadd bvsub bvmul bvand bvor bvxor bvudiv bvurem bvsrem bvshl bvlshr bvashr";
    const ORDERS: &str = "bvult bvule bvugt bvuge bvslt bvsle bvsgt bvsge";

    fn check(name: &'static str, indices: [Option<u32>; 2], operands: &[Value], result: Sort) {
        let operation = WordOperation::new(Op::Theory(name, indices), result).unwrap();
        let found = operation.apply(&operands[0], &operands[operands.len() - 1]).unwrap();
        let expected = on_bit_vectors(name, indices, operands, result).unwrap();
        assert!(found.to_term() == expected.to_term(), "{name} of {operands:?} is {expected:?}, not {found:?}");
    }

    /// For all values at small widths, and for those at the boundaries at large ones.
    #[test]
    fn machine_arithmetic_agrees_with_the_definitions() {
        for width in [1, 2, 3, 4, 32, 63, 64] {
            let centres = [0, 1 << (width - 1), u64::from(width)];
            let near = iproduct!(centres, -4..4).map(|(centre, offset)| centre.wrapping_add_signed(offset));
            let values: Vec<Value> = near.map(|bits| Value::Word(truncated(bits, width), width)).collect();
            for (x, y) in iproduct!(&values, &values) {
                let operands = [x.clone(), y.clone()];
                BINARY.split(' ').for_each(|name| check(name, [None; 2], &operands, Sort::BitVec(width)));
                ORDERS.split(' ').for_each(|name| check(name, [None; 2], &operands, Sort::Bool));
            }
            for operand in values.chunks(1) {
                for name in ["bvneg", "bvnot"] {
                    check(name, [None; 2], operand, Sort::BitVec(width));
                }
                for name in ["zero_extend", "sign_extend"] {
                    check(name, [Some(64 - width), None], operand, Sort::BitVec(64));
                }
                for (high, low) in [(0, 0), (width - 1, width / 2), (width / 2, 0)] {
                    check("extract", [Some(high), Some(low)], operand, Sort::BitVec(high - low + 1));
                }
            }
        }
    }
}
