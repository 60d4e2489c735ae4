//! What the searches for one task have found so far.

use std::collections::BTreeMap;

use parking_lot::Mutex;

use super::{Cycle, Subject, support};
use crate::check::Head;
use crate::effort::Effort;
use crate::lemmas::Scheme;
use crate::solver::{Result, Smt};
use crate::witness::Proof;

#[derive(Default)]
pub struct Findings {
    /// Cycles, each with its measures and with the invariants and contracts that those need.
    ranked: Mutex<BTreeMap<Cycle, Proof>>,
    /// By the round of effort that has guessed them.
    invariants: Mutex<BTreeMap<u32, Proof>>,
}

impl Findings {
    /// The first proof for a cycle is the one that stays.
    pub(super) fn add(&self, cycle: &Cycle, proof: Proof) {
        self.ranked.lock().entry(cycle.clone()).or_insert(proof);
    }

    pub(super) fn is_ranked(&self, cycle: &Cycle) -> bool {
        self.ranked.lock().contains_key(cycle)
    }

    /// Whether a measure has been found for a head.
    pub(super) fn ends(&self, head: Head) -> bool {
        self.ranked.lock().keys().any(|cycle| cycle.contains(&head))
    }

    /// The cycles that still need a measure.
    pub(super) fn open(&self, subject: &Subject) -> Vec<Cycle> {
        subject.open.iter().filter(|cycle| !self.is_ranked(cycle)).cloned().collect()
    }

    /// The annotations that prove all liveness properties, once every cycle has its measure.
    pub fn proof(&self, subject: &Subject) -> Option<Proof> {
        if !self.open(subject).is_empty() {
            return None;
        }
        let mut proof = support::trivial(subject);
        proof.extend(self.ranked.lock().values().flatten().cloned());
        Some(proof)
    }

    /// Linear invariants and contracts for all loops and procedures.
    pub fn invariants(&self, subject: &Subject, effort: &Effort, smt: &mut Smt) -> Result<Proof> {
        if let Some(known) = self.invariants.lock().get(&effort.round()) {
            return Ok(known.clone());
        }
        // Not under the lock, since this search may be paused.
        let found = support::guessed(subject, &[Scheme::LINEAR], effort, smt)?;
        Ok(self.invariants.lock().entry(effort.round()).or_insert(found).clone())
    }
}
