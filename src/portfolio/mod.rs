//! Which searches run when. The first witness that passes the checker wins.
//!
//! Each member is a technique or an external solver. It searches a `View` of the task, in one `Attempt` for each round
//! of effort, and proposes what it finds to the `Referee`.

mod attempt;
mod contest;
mod external;
mod race;
mod referee;
mod techniques;
mod unwritable;
mod vacuity;
mod view;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

pub use race::{Hindrance, Rules, Standing};
pub use vacuity::{Vacuity, entry_condition};

use crate::check::Checked;
use crate::horn::Encoding;
use crate::program::Task;
use crate::solver::{Config, ConfigError, Context, Member};
use crate::syntax::Result;
use crate::transform::Pipeline;
use crate::witness::{Proof, Witness};
use contest::{Contestant, contest};
use referee::Stakes;

#[derive(Clone)]
pub struct Portfolio {
    pub config: Arc<Config>,
    /// Those of the configuration's members that may search.
    pub members: Vec<Member>,
    pub encoding: Encoding,
    pub rules: Rules,
    pub seed: Option<u32>,
    /// The proofs of the script's last few calls, the latest last.
    pub earlier: Vec<Arc<Proof>>,
}

/// The result of a race, and how it came about.
#[derive(Default)]
pub struct Report {
    pub witness: Option<Checked>,
    /// Of a bug that no witness can express.
    pub unwritable: Option<String>,
    /// Why a proof says nothing, if it is seen to.
    pub vacuity: Option<Vacuity>,
    /// Whether the task leaves no invariant or contract to infer.
    pub is_annotated: bool,
    /// Whether only the liveness properties are open, in a task that has both kinds.
    pub is_safety_proved: bool,
    /// A goal of the task that no member works on.
    pub unattended: Option<Goal>,
    pub winner: Option<String>,
    pub stages: Vec<(&'static str, Duration)>,
    pub standings: Vec<Standing>,
}

/// What a member works on. A task with both kinds of property is correct once each has its proof.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Goal {
    /// The annotations that fail on a finite run.
    Safety,
    Liveness,
}

impl Report {
    /// The witness as the checker has read it.
    pub fn witness(&self) -> Option<&Witness> {
        self.witness.as_ref()?.witness()
    }
}

impl Portfolio {
    /// Keeps the proof of a call, if it has one, for the next calls of the same script.
    pub fn remember(&mut self, report: &Report) {
        /// Every later call has to sort out what still holds of them.
        const MAX_PROOFS: usize = 8;
        if let Some(Witness::Correctness(proof)) = report.witness() {
            self.earlier.push(Arc::new(proof.clone()));
            self.earlier.drain(..self.earlier.len().saturating_sub(MAX_PROOFS));
        }
    }

    /// Fails only on a task that is unsupported.
    pub fn verify(&self, task: &Task, context: &Context) -> Result<Report> {
        let (accepted, report) = contest(self, task, Stakes::Verdict, context)?;
        Ok(Report { witness: accepted.and_then(|accepted| accepted.verdict()), ..report })
    }
}

/// [`Config::load`], and a check that the techniques and transformations that it names exist.
pub fn load_config(path: Option<&Path>) -> std::result::Result<Config, ConfigError> {
    let check_transform = |names: &[String]| Pipeline::named(names.iter().map(String::as_str)).map(drop);
    let config = Config { check_transform, ..Config::load(path)? };
    for member in &config.members {
        Contestant::new(member, &config)?;
    }
    Ok(config)
}
