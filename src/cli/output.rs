//! Standard output holds only responses. Everything else goes to standard error or to a file.

use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use super::{Fatal, Result};
use crate::pretty::Render;
use crate::syntax::{Diagnostic, Severity, Sources};

/// Prints a line to standard output at once.
pub fn respond(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    writeln!(stdout, "{}", text.trim_end_matches('\n')).and_then(|()| stdout.flush()).map_err(|error| {
        match error.kind() {
            // The reader has what it wanted.
            io::ErrorKind::BrokenPipe => Fatal::Reported,
            _ => Fatal::Message(format!("cannot write to standard output: {error}")),
        }
    })
}

/// Prints a line to standard error. If that fails, there is nobody to tell.
pub fn note(text: &str) {
    let _ = writeln!(io::stderr().lock(), "{text}");
}

/// A message, without its middle if it is very long. SV-COMP allows a run 2 MB of output.
pub fn abridged(message: &str) -> String {
    const KEPT: usize = 2000;
    let mut starts = message.char_indices().map(|(start, _)| start);
    match (starts.nth(KEPT), starts.nth_back(KEPT)) {
        (Some(head), Some(tail)) => format!("{} [...] {}", &message[..head], &message[tail..]),
        _ => message.to_string(),
    }
}

/// The first error, and the warnings that can change what a verdict means, until a run has had very many.
pub fn diagnoses(diagnostics: &[Diagnostic], sources: &Sources) -> Vec<String> {
    const MAX_AT_ONCE: usize = 20;
    const MAX_IN_ALL: usize = 100;
    static WARNINGS: AtomicUsize = AtomicUsize::new(0);
    let mut texts = Vec::new();
    for warning in
        diagnostics.iter().filter(|each| each.severity > Severity::Smell && !each.is_error()).take(MAX_AT_ONCE)
    {
        match WARNINGS.fetch_add(1, Ordering::Relaxed) {
            ..MAX_IN_ALL => texts.push(abridged(&warning.render(sources))),
            MAX_IN_ALL => texts.push("note: further warnings are left out; `svhorn lint` lists all".into()),
            _ => {}
        }
    }
    texts.extend(diagnostics.iter().find(|each| each.is_error()).map(|error| abridged(&error.render(sources))));
    texts
}

pub fn make_folder_for(file: &Path) -> Result<()> {
    std::fs::create_dir_all(file.parent().unwrap_or(Path::new("")))
        .map_err(|error| Fatal::Message(format!("cannot write {}: {error}", file.display())))
}

/// A file that is written whole or not at all.
pub struct Destination {
    path: PathBuf,
    /// A device or a pipe cannot be replaced, only written to.
    is_stream: bool,
}

impl Destination {
    /// Fails now if writing would fail later, or would destroy one of the `inputs`.
    pub fn new<'a>(path: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<Destination> {
        let existing = std::fs::metadata(path).ok();
        let identity = |metadata: &std::fs::Metadata| (metadata.dev(), metadata.ino());
        let is_input = |own| {
            inputs
                .into_iter()
                .any(|input| std::fs::metadata(input).is_ok_and(|other| identity(&other) == identity(own)))
        };
        let refuse = |cause: &str| Err(Fatal::Message(format!("cannot write {}: {cause}", path.display())));
        match &existing {
            Some(metadata) if metadata.is_dir() => return refuse("it is a folder"),
            Some(metadata) if metadata.is_file() && is_input(metadata) => return refuse("it is an input"),
            _ => {}
        }
        let is_stream = existing.is_some_and(|metadata| !metadata.is_file())
            || path.starts_with("/dev/fd")
            || path.starts_with("/dev/stdout");
        let resolved = if is_stream { None } else { path.canonicalize().ok() };
        let destination = Destination { path: resolved.unwrap_or(path.to_owned()), is_stream };
        if !is_stream {
            destination.staged().map_err(|error| destination.failure(&error))?;
        }
        Ok(destination)
    }

    fn staged(&self) -> io::Result<tempfile::NamedTempFile> {
        let folder = self.path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        std::fs::metadata(folder)?;
        tempfile::Builder::new().prefix(".svhorn-").permissions(PermissionsExt::from_mode(0o666)).tempfile_in(folder)
    }

    fn failure(&self, error: &io::Error) -> Fatal {
        Fatal::Message(format!("cannot write {}: {error}", self.path.display()))
    }

    /// Removes what an earlier run has left, which would otherwise pass for this run's result.
    pub fn cleared(self) -> Result<Destination> {
        if !self.is_stream && self.path.exists() {
            std::fs::remove_file(&self.path).map_err(|error| self.failure(&error))?;
        }
        Ok(self)
    }

    pub fn write(&self, text: &str) -> Result<()> {
        let write = || match self.is_stream {
            true => std::fs::OpenOptions::new().append(true).open(&self.path)?.write_all(text.as_bytes()),
            false => {
                let mut file = self.staged()?;
                file.as_file_mut().write_all(text.as_bytes())?;
                file.persist(&self.path).map(drop).map_err(|failure| failure.error)
            }
        };
        write().map_err(|error| self.failure(&error))
    }
}

/// A file that gains an entry at a time, and is whole after each.
pub struct Journal {
    destination: Destination,
    text: Mutex<String>,
}

impl Journal {
    pub fn new(destination: Destination) -> Journal {
        Journal { destination, text: Mutex::default() }
    }

    pub fn append(&self, entry: &str) -> Result<()> {
        let mut text = self.text.lock();
        if self.destination.is_stream {
            text.clear();
        }
        text.extend([entry, "\n"]);
        self.destination.write(&text)
    }
}
