//! The groups of flags that several commands share.

use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use crate::dialogue::{Call, Options};
use crate::horn::Encoding;
use crate::program::EntryRequires;
use crate::syntax;
use crate::transform::{HornFile, Pipeline};

/// What verifying and validating share.
#[derive(Args)]
pub struct Checking {
    /// Wall time per verify-call, with the reading of the commands before it, after which the answer is unknown
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// CPU time of the whole run, for svhorn and its solvers together
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    pub cpu_time: Option<Duration>,
    /// Memory in MiB, for svhorn and its solvers together
    #[arg(long, value_name = "MB")]
    pub memory: Option<NonZero<u64>>,
    /// How to read the entry procedure's :requires [default: check for .yml, else assume]
    #[arg(long, value_name = "READING")]
    pub entry_requires: Option<EntryRequires>,
    /// The solvers.toml that describes the portfolio
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Keep every solver query and reply in this folder
    #[arg(long, value_name = "DIR")]
    pub dump: Option<PathBuf>,
    /// Write the conditions of each proof into this folder, as SMT-LIB files for another solver to confirm
    #[arg(long, value_name = "DIR")]
    pub certificate: Option<PathBuf>,
}

impl Checking {
    pub fn options(&self) -> Options {
        Options {
            timeout: self.timeout,
            cpu_time: self.cpu_time,
            memory: self.memory.map(NonZero::get),
            entry_requires: self.entry_requires.unwrap_or_default(),
            config: self.config.clone(),
            dump: self.dump.clone(),
            ..Options::default()
        }
    }
}

/// One `verify-call` of a script.
#[derive(Args)]
pub struct Selection {
    /// Which verify-call, counting from 1 [default: the last]
    #[arg(long, value_name = "N")]
    pub call: Option<NonZero<usize>>,
    /// How to read the entry procedure's :requires [default: check for .yml, else assume]
    #[arg(long, value_name = "READING")]
    pub entry_requires: Option<EntryRequires>,
}

/// How a call becomes a Horn file.
#[derive(Args)]
pub struct Encoded {
    /// Where the Horn clauses have their predicates
    #[arg(long, default_value = "large-block")]
    encoding: Encoding,
    /// Transformations of the program and then of its clauses, as a member of solvers.toml names them
    #[arg(long, value_name = "NAME,...", value_parser = pipeline)]
    transform: Option<Pipeline>,
}

impl Encoded {
    pub fn translate(&self, call: &Call) -> syntax::Result<HornFile> {
        call.translate(self.encoding, &self.transform.clone().unwrap_or_default())
    }
}

fn pipeline(names: &str) -> Result<Pipeline, String> {
    Pipeline::named(names.split(','))
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or_else(|| "expected a positive number of seconds".to_string())
}
