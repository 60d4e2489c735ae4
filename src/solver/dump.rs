//! Keeps every query and reply in a folder.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use super::{Input, Launch};

#[derive(Clone)]
pub struct Dump {
    folder: PathBuf,
    next: Arc<AtomicUsize>,
}

/// The files of one solver process.
pub(super) struct Log {
    /// Those of the query and of the reply.
    files: Option<(File, File)>,
    /// Made only if there is something to put into it.
    errors: PathBuf,
}

impl Dump {
    /// The environment variable that names a folder for the queries of Horn solvers alone.
    pub const HORN_VARIABLE: &str = "SVHORN_HORN_DUMP";

    /// That of [`Dump::HORN_VARIABLE`]. Horn queries are few, so keeping them hardly changes a run's time.
    pub fn of_horn_queries() -> Option<Dump> {
        static DUMP: LazyLock<Option<Dump>> = LazyLock::new(|| {
            let folder = PathBuf::from(std::env::var_os(Dump::HORN_VARIABLE).filter(|folder| !folder.is_empty())?);
            Dump::new(&folder).map_err(|error| tracing::warn!("cannot dump to {}: {error}", folder.display())).ok()
        });
        DUMP.clone()
    }

    /// Numbers its files on from those that the folder already holds.
    pub fn new(folder: &Path) -> io::Result<Dump> {
        std::fs::create_dir_all(folder)?;
        tempfile::tempfile_in(folder)?;
        let number = |entry: std::fs::DirEntry| entry.file_name().to_str()?.split('-').next()?.parse::<usize>().ok();
        let last = std::fs::read_dir(folder)?.flatten().filter_map(number).max().unwrap_or(0);
        Ok(Dump { folder: folder.to_owned(), next: Arc::new(AtomicUsize::new(last.saturating_add(1))) })
    }

    /// Keeps a query that was decided without being sent to a solver.
    pub fn keep(&self, label: &str, query: &str) {
        let name = format!("{:03}-{label}.smt2", self.next.fetch_add(1, Ordering::Relaxed));
        if let Err(error) = std::fs::write(self.folder.join(&name), query) {
            tracing::warn!("cannot dump {name}: {error}");
        }
    }

    /// Starts `N-label.smt2`, whose first line is the command that repeats it, and `N-label.out`.
    pub(super) fn open(&self, label: &str, launch: &Launch, input: Input) -> Log {
        let stem = format!("{:03}-{label}", self.next.fetch_add(1, Ordering::Relaxed));
        let query = format!("{stem}.smt2");
        let command = match input {
            Input::Pipe => format!("{launch} < {query}"),
            Input::Tempfile => launch.with_file(Path::new(&query)).to_string(),
        };
        let create = |name: &str| File::create(self.folder.join(name));
        let files = create(&query).and_then(|query| Ok((query, create(&format!("{stem}.out"))?)));
        let files = files.map_err(|error| tracing::warn!("cannot dump {query}: {error}")).ok();
        let mut log = Log { files, errors: self.folder.join(format!("{stem}.err")) };
        log.query(&format!("; {}\n", command.replace(['\n', '\r'], " ")));
        log
    }
}

impl Log {
    pub fn query(&mut self, text: &str) {
        self.append(text, |files| &mut files.0);
    }

    pub fn reply(&mut self, text: &str) {
        self.append(text, |files| &mut files.1);
    }

    pub fn errors(&self, text: &str) {
        if !text.is_empty()
            && let Err(error) = std::fs::write(&self.errors, text)
        {
            tracing::warn!("the dump is incomplete: {error}");
        }
    }

    fn append(&mut self, text: &str, file: fn(&mut (File, File)) -> &mut File) {
        if let Some(Err(error)) = self.files.as_mut().map(|files| file(files).write_all(text.as_bytes())) {
            tracing::warn!("the dump is incomplete: {error}");
            self.files = None;
        }
    }
}
