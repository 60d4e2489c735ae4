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
mod evidence;
mod findings;
mod journal;
mod machine;
mod measure;
mod page;
mod plots;
mod record;
mod report;
mod runner;
mod statistics;
mod tasks;
mod wording;
mod yaml;

use std::fs::Permissions;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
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

/// Writes through a temporary file, since shards that share a folder may end at the same moment.
fn replace(path: &Path, content: &[u8]) -> Result<()> {
    let write = || {
        let folder = path.parent().unwrap_or(Path::new("."));
        let mut file = tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder)?;
        file.write_all(content)?;
        file.persist(path)?;
        Ok(())
    };
    write().map_err(Error::io(path))
}
