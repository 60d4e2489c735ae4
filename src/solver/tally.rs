//! How far a member's effort has grown, and which caps and which processes have held it back. It is shown in `--stats`.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;

use super::Cause;

/// Its clones share their entries.
#[derive(Clone, Default)]
pub struct Tally(Arc<Mutex<Entries>>);

#[derive(Default)]
struct Entries {
    round: u32,
    caps: BTreeSet<&'static str>,
    breakdown: Option<Cause>,
}

impl Tally {
    pub fn reach_round(&self, round: u32) {
        let mut entries = self.0.lock();
        entries.round = entries.round.max(round);
    }

    /// Notes that the cap of this name has cut some work short.
    pub fn cap_hit(&self, name: &'static str) {
        self.0.lock().caps.insert(name);
    }

    pub(super) fn set_breakdown(&self, cause: Option<Cause>) {
        self.0.lock().breakdown = cause;
    }

    /// Why the last process that it asked has failed it, if that has.
    pub fn breakdown(&self) -> Option<Cause> {
        self.0.lock().breakdown
    }

    /// The highest round reached, counting from 0.
    pub fn round(&self) -> u32 {
        self.0.lock().round
    }

    pub fn caps(&self) -> Vec<&'static str> {
        self.0.lock().caps.iter().copied().collect()
    }
}
