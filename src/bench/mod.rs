//! Task sets, runs of many solvers over them, and the reports that compare the runs.
//!
//! ```text
//! paths -> tasks -> runner -> journal of records -> comparison -> table, CSV, plots, page
//! ```
//!
//! Each task runs in a child process, so that its time and memory can be measured and a crash costs one record.

mod attempt;
mod comparison;
mod definition;
mod journal;
mod measure;
mod page;
mod plots;
mod record;
mod report;
mod runner;
mod tasks;
mod wording;

use std::io;
use std::path::{Path, PathBuf};

pub(crate) use definition::{Definition, is_definition, write_horn_definition, write_horn_list};
pub(crate) use record::{PORTFOLIO, Setup, Verdict};
pub(crate) use report::report;
pub(crate) use runner::{Contender, Run};
pub(crate) use tasks::{Shard, Task, collect, is_list};

/// Why a task set or a folder of results cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("{}: {source}", path.display())]
    Io { path: PathBuf, source: io::Error },
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: String },
    #[error("{}:{line}: {cause}", path.display())]
    Line { path: PathBuf, line: usize, cause: String },
}

type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// For `map_err`: says which file an operation failed on.
    fn io(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::Io { path: path.to_owned(), source }
    }

    fn file(path: &Path, cause: impl ToString) -> Self {
        Self::File { path: path.to_owned(), cause: cause.to_string() }
    }

    fn line(path: &Path, line: usize, cause: impl ToString) -> Self {
        Self::Line { path: path.to_owned(), line, cause: cause.to_string() }
    }
}
