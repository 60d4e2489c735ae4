//! Evaluates expressions in an abstract store. Where the result would be exact in each half of a symbol's interval, the
//! evaluation stops and asks for that split.

use num_integer::Integer;

use super::expression::{Condition, Number};
use super::interval::Interval;
use super::store::{Slot, Split, Store, Symbol, Value, ZERO};

type Evaluated<T> = Result<T, Split>;

/// What is known of a number.
#[derive(Clone, Copy)]
pub(super) enum Form {
    /// `scale * symbol + offset`, where the symbol has several values.
    Affine {
        symbol: Symbol,
        scale: i64,
        offset: i64,
    },
    Range(Interval),
}

pub(super) struct Evaluator<'a> {
    pub store: &'a Store,
    /// A symbol with at most so many values is enumerated rather than approximated.
    pub enumerated: u64,
}

impl Form {
    fn constant(value: i64) -> Form {
        Form::Range(Interval::point(value))
    }

    fn as_constant(self) -> Option<i64> {
        if let Form::Range(range) = self { range.as_point() } else { None }
    }

    fn affine(symbol: Symbol, scale: i64, offset: i64) -> Form {
        if scale == 0 { Form::constant(offset) } else { Form::Affine { symbol, scale, offset } }
    }

    fn range(self, store: &Store) -> Interval {
        match self {
            Form::Affine { symbol, scale, offset } => {
                store.symbols[symbol].times(Interval::point(scale)).plus(Interval::point(offset))
            }
            Form::Range(range) => range,
        }
    }

    /// As the value of a variable.
    pub fn stored(self, store: &mut Store) -> Value {
        match self {
            Form::Affine { symbol, scale: 1, offset } => Value { symbol, offset },
            other => store.fresh(other.range(store)),
        }
    }

    /// The symbol, scale and offset of a form that is exact.
    fn parts(self) -> Option<(Symbol, i64, i64)> {
        match self {
            Form::Affine { symbol, scale, offset } => Some((symbol, scale, offset)),
            Form::Range(range) => Some((ZERO, 0, range.as_point()?)),
        }
    }

    fn exact_sum(self, other: Form) -> Option<Form> {
        let ((a, a_scale, a_offset), (b, b_scale, b_offset)) = (self.parts()?, other.parts()?);
        (a == b || a == ZERO || b == ZERO).then_some(())?;
        Some(Form::affine(a.max(b), a_scale.checked_add(b_scale)?, a_offset.checked_add(b_offset)?))
    }

    fn exact_product(self, other: Form) -> Option<Form> {
        let scaled = |form: Form, factor: Form| {
            let ((symbol, scale, offset), factor) = (form.parts()?, factor.as_constant()?);
            Some(Form::affine(symbol, scale.checked_mul(factor)?, offset.checked_mul(factor)?))
        };
        scaled(self, other).or_else(|| scaled(other, self))
    }
}

impl Evaluator<'_> {
    fn variable(&self, slot: Slot) -> Form {
        let (Value { symbol, offset }, range) = (self.store.values[slot], self.store.range(slot));
        if self.store.symbols[symbol].as_point().is_some() {
            Form::Range(range)
        } else {
            Form::affine(symbol, 1, offset)
        }
    }

    pub fn number(&self, number: &Number) -> Evaluated<Form> {
        Ok(match number {
            &Number::Constant(value) => Form::constant(value),
            &Number::Variable(slot) => self.variable(slot),
            Number::Sum(parts) => self.fold(parts, Form::constant(0), Form::exact_sum, Interval::plus)?,
            Number::Product(parts) => self.fold(parts, Form::constant(1), Form::exact_product, Interval::times)?,
            Number::Quotient(sides) => self.divide(self.number(&sides[0])?, self.number(&sides[1])?)?.0,
            Number::Remainder(sides) => self.divide(self.number(&sides[0])?, self.number(&sides[1])?)?.1,
            Number::Ite(test, sides) => match self.truth(test)? {
                Some(truth) => self.number(&sides[usize::from(!truth)])?,
                None => {
                    let (then, otherwise) = (self.number(&sides[0])?, self.number(&sides[1])?);
                    Form::Range(then.range(self.store).hull(otherwise.range(self.store)))
                }
            },
            Number::Unknown => Form::Range(Interval::ALL),
        })
    }

    /// As [`Evaluator::number`], for a variable, which cannot hold a multiple of a symbol exactly.
    pub fn assigned(&self, number: &Number) -> Evaluated<Form> {
        let form = self.number(number)?;
        if matches!(form, Form::Affine { scale, .. } if scale != 1) {
            self.enumerate([form, form])?;
        }
        Ok(form)
    }

    fn fold(
        &self,
        parts: &[Number],
        neutral: Form,
        exactly: fn(Form, Form) -> Option<Form>,
        roughly: fn(Interval, Interval) -> Interval,
    ) -> Evaluated<Form> {
        let mut whole = neutral;
        for part in parts {
            let part = self.number(part)?;
            whole = match exactly(whole, part) {
                Some(exact) => exact,
                None => {
                    self.enumerate([whole, part])?;
                    Form::Range(roughly(whole.range(self.store), part.range(self.store)))
                }
            };
        }
        Ok(whole)
    }

    /// Asks for a split if one of the operands of an inexact operation has few values.
    fn enumerate(&self, operands: [Form; 2]) -> Evaluated<()> {
        for operand in operands {
            if let Form::Affine { symbol, .. } = operand
                && let range = self.store.symbols[symbol]
                && range.width().is_some_and(|width| width <= self.enumerated)
            {
                return Err(Split { symbol, threshold: range.low + (range.high - range.low) / 2 });
            }
        }
        Ok(())
    }

    /// The quotient and the remainder.
    fn divide(&self, dividend: Form, divisor: Form) -> Evaluated<(Form, Form)> {
        let Some(constant) = divisor.as_constant().filter(|&value| value != 0) else {
            self.enumerate([divisor, dividend])?;
            return Ok((Form::Range(Interval::ALL), Form::Range(Interval::ALL)));
        };
        let (modulus, sign) = (constant.abs(), Interval::point(constant.signum()));
        let periods = dividend.range(self.store).divided_by(modulus);
        if periods.width() == Some(2) {
            // As where a machine integer may just wrap around.
            self.within(dividend, Interval::between(i128::from(periods.high) * i128::from(modulus), i128::MAX))?;
        }
        let remainder = match periods.as_point().and_then(|period| period.checked_mul(-modulus)) {
            Some(shift) => dividend
                .exact_sum(Form::constant(shift))
                .unwrap_or_else(|| Form::Range(dividend.range(self.store).plus(Interval::point(shift)))),
            None => {
                self.enumerate([dividend, divisor])?;
                Form::Range(Interval { low: 0, high: modulus - 1 })
            }
        };
        Ok((Form::Range(periods.times(sign)), remainder))
    }

    /// `None` if no split would tell.
    pub fn truth(&self, condition: &Condition) -> Evaluated<Option<bool>> {
        match condition {
            &Condition::Constant(truth) => Ok(Some(truth)),
            &Condition::Within(slot, wanted) => match self.store.values[slot] {
                Value { symbol: ZERO, offset } => Ok(Some(wanted.low <= offset && offset <= wanted.high)),
                _ => self.within(self.variable(slot), wanted),
            },
            Condition::Difference(sides, wanted) => {
                self.compare(self.number(&sides[0])?, self.number(&sides[1])?, *wanted)
            }
            Condition::Not(negated) => Ok(self.truth(negated)?.map(|truth| !truth)),
            Condition::All(parts) => self.junction(parts, false),
            Condition::Any(parts) => self.junction(parts, true),
            Condition::Unknown => Ok(None),
        }
    }

    /// No split is asked for while another part may yet have the `deciding` value.
    fn junction(&self, parts: &[Condition], deciding: bool) -> Evaluated<Option<bool>> {
        let mut result = Ok(Some(!deciding));
        for part in parts {
            match self.truth(part) {
                Ok(Some(truth)) if truth == deciding => return Ok(Some(deciding)),
                Ok(Some(_)) => {}
                open if result.is_ok() => result = open,
                _ => {}
            }
        }
        result
    }

    fn compare(&self, left: Form, right: Form, wanted: Interval) -> Evaluated<Option<bool>> {
        if let Some(difference) = right.exact_product(Form::constant(-1)).and_then(|negated| left.exact_sum(negated)) {
            return self.within(difference, wanted);
        }
        let difference = left.range(self.store).plus(right.range(self.store).times(Interval::point(-1)));
        let truth = self.within(Form::Range(difference), wanted)?;
        if truth.is_none() {
            self.enumerate([left, right])?;
        }
        Ok(truth)
    }

    fn within(&self, form: Form, wanted: Interval) -> Evaluated<Option<bool>> {
        let range = form.range(self.store);
        if wanted.includes(range) || !wanted.meets(range) {
            return Ok(Some(wanted.meets(range)));
        }
        let Form::Affine { symbol, scale, offset } = form else { return Ok(None) };
        // The greatest value of the form on the lower side of the border.
        let last = if range.low < wanted.low { wanted.low - 1 } else { wanted.high };
        let (distance, scale) = (i128::from(last) - i128::from(offset), i128::from(scale));
        let threshold =
            if scale > 0 { Integer::div_floor(&distance, &scale) } else { Integer::div_ceil(&distance, &scale) - 1 };
        let Interval { low, high } = self.store.symbols[symbol];
        match i64::try_from(threshold) {
            Ok(threshold) if (low.max(i64::MIN + 1)..high.min(i64::MAX - 1)).contains(&threshold) => {
                Err(Split { symbol, threshold })
            }
            _ => Ok(None),
        }
    }
}
