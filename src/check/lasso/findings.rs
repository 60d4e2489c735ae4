//! What the attempts at a stem have found, short of a lasso, and whether that is a reason against the witness.

use super::{Head, Paths};
use crate::check::follower::Halt;
use crate::check::machine::End;
use crate::check::{Objection, Result};
use crate::program::ProcId;
use crate::term::{Map, Set, Term, Var};
use crate::witness::Trace;

/// Fewer than for a finite trace, since each may burn all the fuel.
pub(super) const MAX_ATTEMPTS: usize = 16;

pub(super) enum Stop {
    Confirmed(Head, Paths),
    /// Nothing new will happen.
    Repeats,
    OutOfFuel,
    Halted(Halt),
}

/// What becomes of a run that is not the lasso that it claims to be.
pub(super) enum Fate {
    Finite,
    Endless,
    Unknown,
}

/// All that it depends on whether a set recurs.
#[derive(PartialEq)]
pub(super) struct Circumstances {
    /// The values of the variables that the head's own loop leaves alone.
    pub fixed: Vec<(Var, Term)>,
    pub calls: Vec<(ProcId, usize)>,
    pub decided: Term,
}

pub(super) struct Findings {
    /// The heads that the witness may mean, and that have not been tried.
    pub candidates: Set<Head>,
    pub tried: Map<Head, Vec<Circumstances>>,
    /// The candidates whose sets do not recur, with the reasons.
    pub failures: Vec<(Head, String)>,
    pub has_skipped: bool,
    pub has_met_all_leaps: bool,
    first_doubt: Option<Objection>,
}

impl Findings {
    pub fn new(candidates: Set<Head>, trace: &Trace) -> Findings {
        Findings {
            candidates,
            tried: Map::default(),
            failures: Vec::new(),
            has_skipped: false,
            has_met_all_leaps: !trace.has_leaps(),
            first_doubt: None,
        }
    }

    pub fn doubt(&mut self, doubt: Objection) {
        self.first_doubt.get_or_insert(doubt);
    }

    /// Fails if one of the attempts could still have been a lasso.
    pub fn fate(&self, ends: &[End<Stop>], trace: &Trace) -> Result<Fate> {
        let undecided = |reason: &str| Err(Objection::Undecided(reason.into()));
        let has_ended = |end: &End<Stop>| matches!(end, End::Returned | End::Blocked);
        if !self.has_met_all_leaps {
            return undecided("no real run was found that reaches the state to which the stem leaps");
        } else if let Some(doubt) = &self.first_doubt
            && !(ends.len() < MAX_ATTEMPTS && ends.iter().all(has_ended))
        {
            return Err(doubt.clone());
        }
        let (mut is_endless, mut is_cut_short) = (false, false);
        for end in ends {
            match end {
                End::Stopped(Stop::Halted(Halt::Objection(objection))) => return Err(objection.clone()),
                End::Stopped(Stop::OutOfFuel) | End::Endless => is_cut_short = true,
                End::Stopped(Stop::Repeats) | End::Repeats => is_endless = true,
                _ => {}
            }
        }
        if is_cut_short && !self.candidates.is_empty() {
            undecided("the stem goes on and on without reaching the lasso's set")
        } else if trace.has_leaps() {
            // Other real runs may pass through the same leaps.
            undecided(self.failures.first().map_or("after its leaps, the stem does not reach the set", |(_, why)| why))
        } else if is_cut_short || (is_endless && ends.len() > 1) {
            Ok(Fate::Unknown)
        } else {
            Ok(if is_endless { Fate::Endless } else { Fate::Finite })
        }
    }
}
