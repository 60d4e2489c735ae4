//! Keeps every query and reply in a folder.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::{Input, Launch};

#[derive(Clone)]
pub struct Dump {
    folder: PathBuf,
    next: Arc<AtomicUsize>,
}

/// The files of one solver process.
pub(super) struct Log(Option<(File, File)>);

impl Dump {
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
        let mut log = Log(files.map_err(|error| tracing::warn!("cannot dump {query}: {error}")).ok());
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

    fn append(&mut self, text: &str, file: fn(&mut (File, File)) -> &mut File) {
        if let Some(Err(error)) = self.0.as_mut().map(|files| file(files).write_all(text.as_bytes())) {
            tracing::warn!("the dump is incomplete: {error}");
            self.0 = None;
        }
    }
}
