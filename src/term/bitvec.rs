//! The meaning of the bit-vector operators, through the integers that they stand for. The caller reduces a
//! result to its width.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, ToPrimitive, Zero};

pub(super) struct Bits {
    pub unsigned: BigInt,
    pub width: u32,
}

impl Bits {
    fn signed(&self) -> BigInt {
        let is_negative = self.unsigned.bit(u64::from(self.width) - 1);
        if is_negative { &self.unsigned - (BigInt::one() << self.width) } else { self.unsigned.clone() }
    }

    /// As a shift distance, where anything from the width upwards has the same effect.
    fn distance(&self) -> u32 {
        self.unsigned.to_u32().map_or(self.width, |distance| distance.min(self.width))
    }
}

pub(super) fn unary(name: &str, [first, second]: [Option<u32>; 2], a: &Bits) -> Option<BigInt> {
    let x = &a.unsigned;
    let rotate_left = |by: u32| (x << by) | (x >> (a.width - by));
    Some(match name {
        "bvnot" => !x,
        "bvneg" => -x,
        "extract" => x >> second?,
        "zero_extend" | "ubv_to_int" => x.clone(),
        "sign_extend" | "sbv_to_int" => a.signed(),
        "repeat" => x * (((BigInt::one() << (a.width * first?)) - 1) / ((BigInt::one() << a.width) - 1)),
        "rotate_left" => rotate_left(first? % a.width),
        "rotate_right" => rotate_left(a.width - first? % a.width),
        _ => return None,
    })
}

pub(super) fn binary(name: &str, a: &Bits, b: &Bits) -> Option<BigInt> {
    let (x, y) = (&a.unsigned, &b.unsigned);
    Some(match name {
        "concat" => (x << b.width) | y,
        "bvand" => x & y,
        "bvor" => x | y,
        "bvxor" => x ^ y,
        "bvnand" => !(x & y),
        "bvnor" => !(x | y),
        "bvxnor" => !(x ^ y),
        "bvcomp" => BigInt::from(x == y),
        "bvadd" => x + y,
        "bvsub" => x - y,
        "bvmul" => x * y,
        "bvshl" => x << b.distance(),
        "bvlshr" => x >> b.distance(),
        "bvashr" => a.signed() >> b.distance(),
        "bvsdiv" if y.is_zero() && a.signed().is_negative() => BigInt::one(),
        "bvudiv" | "bvsdiv" if y.is_zero() => -BigInt::one(),
        "bvurem" | "bvsrem" | "bvsmod" if y.is_zero() => x.clone(),
        "bvudiv" => x / y,
        "bvurem" => x % y,
        "bvsdiv" => a.signed() / b.signed(),
        "bvsrem" => a.signed() % b.signed(),
        "bvsmod" => a.signed().mod_floor(&b.signed()),
        _ => return None,
    })
}

/// A comparison or a test for overflow. One that is unary is given its operand twice.
pub(super) fn predicate(name: &str, a: &Bits, b: &Bits) -> Option<bool> {
    let fits_unsigned = |number: BigInt| (number >> a.width).is_zero();
    let fits_signed = |number: BigInt| fits_unsigned(number + (BigInt::one() << (a.width - 1)));
    let (unsigned, signed) = (a.unsigned.cmp(&b.unsigned), a.signed().cmp(&b.signed()));
    Some(match name {
        "bvult" => unsigned.is_lt(),
        "bvule" => unsigned.is_le(),
        "bvugt" => unsigned.is_gt(),
        "bvuge" => unsigned.is_ge(),
        "bvslt" => signed.is_lt(),
        "bvsle" => signed.is_le(),
        "bvsgt" => signed.is_gt(),
        "bvsge" => signed.is_ge(),
        "bvuaddo" => !fits_unsigned(&a.unsigned + &b.unsigned),
        "bvusubo" => !fits_unsigned(&a.unsigned - &b.unsigned),
        "bvumulo" => !fits_unsigned(&a.unsigned * &b.unsigned),
        "bvsaddo" => !fits_signed(a.signed() + b.signed()),
        "bvssubo" => !fits_signed(a.signed() - b.signed()),
        "bvsmulo" => !fits_signed(a.signed() * b.signed()),
        "bvnego" => !fits_signed(-a.signed()),
        "bvsdivo" => !fits_signed(-a.signed()) && b.signed() == -BigInt::one(),
        _ => return None,
    })
}
