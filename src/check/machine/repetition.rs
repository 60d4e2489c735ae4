//! Notices a run that has come back to an earlier state, by Brent's method: each state is compared with one that is
//! kept for twice as long as the one before.

use std::rc::Rc;

use super::compile::Address;
use crate::term::Value;

#[derive(Default)]
pub(super) struct Repetition {
    observed: u64,
    progress: usize,
    addresses: Vec<Address>,
    registers: Vec<Value>,
}

impl Repetition {
    /// Whether this state is the one that was kept.
    pub fn observe(&mut self, progress: usize, addresses: Vec<Address>, registers: &[Value]) -> bool {
        let is_same_place = progress == self.progress && addresses == self.addresses;
        if is_same_place && registers.iter().zip(&self.registers).all(|(new, old)| is_same(new, old)) {
            return true;
        }
        self.observed += 1;
        if self.observed.is_power_of_two() {
            (self.progress, self.addresses, self.registers) = (progress, addresses, registers.to_vec());
        }
        false
    }
}

/// May miss that two arrays are the same, so as not to look through them.
pub fn is_same(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Array(a), Value::Array(b)) => Rc::ptr_eq(a, b),
        (Value::Symbolic(a), Value::Symbolic(b)) => a == b,
        _ => a.equals(b) == Some(true),
    }
}
