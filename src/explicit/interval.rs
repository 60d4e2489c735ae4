//! Intervals of integers. The least and the greatest `i64` stand for the infinities.

use num_integer::Integer;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Interval {
    pub low: i64,
    pub high: i64,
}

/// Beyond any product of two finite bounds.
const INFINITY: i128 = i128::MAX / 2 + 1;

fn widened(bound: i64) -> i128 {
    match bound {
        i64::MIN => -INFINITY,
        i64::MAX => INFINITY,
        finite => finite.into(),
    }
}

impl Interval {
    pub const ALL: Interval = Interval { low: i64::MIN, high: i64::MAX };
    pub const BOOLEAN: Interval = Interval { low: 0, high: 1 };

    /// A bound that does not fit moves outwards.
    pub fn between(low: i128, high: i128) -> Interval {
        let (least, greatest) = (i128::from(i64::MIN), i128::from(i64::MAX));
        Interval { low: low.clamp(least, greatest - 1) as i64, high: high.clamp(least + 1, greatest) as i64 }
    }

    pub fn point(value: i64) -> Interval {
        Interval::between(value.into(), value.into())
    }

    pub fn as_point(self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    /// How many integers it has, if finitely many.
    pub fn width(self) -> Option<u64> {
        (self.low > i64::MIN && self.high < i64::MAX).then(|| self.high.abs_diff(self.low) + 1)
    }

    pub fn includes(self, other: Interval) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    pub fn meets(self, other: Interval) -> bool {
        self.low <= other.high && other.low <= self.high
    }

    pub fn hull(self, other: Interval) -> Interval {
        Interval { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn plus(self, other: Interval) -> Interval {
        let sum = |a: i64, b: i64| widened(a).saturating_add(widened(b));
        Interval::between(sum(self.low, other.low), sum(self.high, other.high))
    }

    pub fn times(self, other: Interval) -> Interval {
        let product = |a: i64, b: i64| widened(a).saturating_mul(widened(b));
        let [a, b] = [self.low, self.high].map(|own| (product(own, other.low), product(own, other.high)));
        Interval::between(a.0.min(a.1).min(b.0).min(b.1), a.0.max(a.1).max(b.0).max(b.1))
    }

    /// The divisor must be positive.
    pub fn divided_by(self, divisor: i64) -> Interval {
        let quotient = |bound: i64| match bound {
            i64::MIN | i64::MAX => bound,
            finite => Integer::div_floor(&finite, &divisor),
        };
        Interval { low: quotient(self.low), high: quotient(self.high) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_covers_every_result() {
        let small = || (-4..=4).flat_map(|low| (low..=4).map(move |high| Interval { low, high }));
        for (a, b) in small().flat_map(|a| small().map(move |b| (a, b))) {
            for (x, y) in (a.low..=a.high).flat_map(|x| (b.low..=b.high).map(move |y| (x, y))) {
                assert!(a.plus(b).includes(Interval::point(x + y)));
                assert!(a.times(b).includes(Interval::point(x * y)));
                assert!(a.divided_by(3).includes(Interval::point(x.div_euclid(3))));
            }
        }
    }

    #[test]
    fn an_overflow_gives_an_infinite_bound() {
        let large = Interval::point(i64::MAX - 1);
        assert_eq!(large.plus(large), Interval { low: i64::MAX - 1, high: i64::MAX });
        assert_eq!(
            Interval { low: 1, high: i64::MAX }.times(Interval::point(-2)),
            Interval { low: i64::MIN, high: -2 }
        );
        assert_eq!(Interval::ALL.plus(Interval::point(5)), Interval::ALL);
    }
}
