//! The files of records in a results folder: one JSON object a line, only ever appended to.
//!
//! A kill can leave half a record, which readers pass over and the next run cuts off. Each shard has its own file,
//! since appending from several machines is not safe on a network drive.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use rustix::fs::{FlockOperation, flock};
use rustix::io::Errno;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::record::{FORMAT, Record};
use super::{Error, Result, Shard};

/// A file of records that this process alone may append to.
pub(super) struct Journal {
    path: PathBuf,
    file: File,
}

impl Journal {
    pub fn open(folder: &Path, shard: Shard) -> Result<Self> {
        fs::create_dir_all(folder).map_err(Error::io(folder))?;
        let name = if shard.is_whole() { "records.jsonl".to_owned() } else { format!("records-{shard}.jsonl") };
        let path = folder.join(name);
        let mut file = File::options().read(true).append(true).create(true).open(&path).map_err(Error::io(&path))?;
        if is_locked_elsewhere(&file) {
            return Err(Error::file(&path, "another `svhorn bench` is writing this file"));
        }
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).map_err(Error::io(&path))?;
        let whole = without_remains(&bytes, &path)?;
        let ending: &[u8] = if whole.is_empty() || whole.ends_with(['\r', '\n']) { b"" } else { b"\n" };
        file.set_len(whole.len() as u64).and_then(|()| file.write_all(ending)).map_err(Error::io(&path))?;
        Ok(Self { path, file })
    }

    pub fn append(&mut self, record: &Record) -> Result<()> {
        let mut line = serde_json::to_vec(record).map_err(|error| Error::file(&self.path, error))?;
        line.push(b'\n');
        self.file.write_all(&line).and_then(|()| self.file.sync_data()).map_err(Error::io(&self.path))
    }
}

/// Takes the lock if it is free. File systems without locks, as on some clusters, count as free.
fn is_locked_elsewhere(file: &File) -> bool {
    flock(file, FlockOperation::NonBlockingLockExclusive) == Err(Errno::WOULDBLOCK)
}

/// The text without a last line that breaks off. One that only lacks its line end is a record like any other.
fn without_remains<'b>(bytes: &'b [u8], path: &Path) -> Result<&'b str> {
    let (ended, last) = bytes.split_at(bytes.iter().rposition(|byte| b"\r\n".contains(byte)).map_or(0, |end| end + 1));
    let last = last.strip_prefix("\u{feff}".as_bytes()).unwrap_or(last);
    let whole = if serde_json::from_slice::<IgnoredAny>(last).is_ok() { bytes } else { ended };
    let text = std::str::from_utf8(whole).ok().filter(|text| !text.contains('\0'));
    text.ok_or_else(|| Error::file(path, "this is not UTF-8; save it as UTF-8"))
}

/// The records of every shard in `folder`.
pub(super) fn read_folder(folder: &Path) -> Result<Vec<Record>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).map_err(Error::io(folder))? {
        let entry = entry.map_err(Error::io(folder))?;
        if entry.file_name().to_str().is_some_and(|name| name.starts_with("records") && name.ends_with(".jsonl")) {
            files.push(entry.path());
        }
    }
    files.sort();

    let mut records = Vec::new();
    for path in files {
        let bytes = fs::read(&path).map_err(Error::io(&path))?;
        let text = without_remains(&bytes, &path)?;
        let lines = text.trim_start_matches('\u{feff}').lines().flat_map(|line| line.split('\r'));
        for (index, line) in lines.enumerate().filter(|(_, line)| !line.trim().is_empty()) {
            records.push(parse(line).map_err(|cause| Error::line(&path, index + 1, cause))?);
        }
    }
    Ok(records)
}

fn parse(line: &str) -> std::result::Result<Record, String> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }

    let malformed = |error| format!("not a record: {error}");
    let Versioned { format } = serde_json::from_str(line).map_err(malformed)?;
    if format != FORMAT {
        return Err(format!("the record has format {format}, and this svhorn reads format {FORMAT}"));
    }
    serde_json::from_str(line).map_err(malformed)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::record::Answer;

    fn open(folder: &Path, shard: &str) -> Result<Journal> {
        Journal::open(folder, shard.parse().unwrap())
    }

    #[test]
    fn half_a_line_is_passed_over_and_then_cut_off() {
        let folder = tempfile::tempdir().unwrap();
        let records = ["a", "b"].map(|task| Record::sample(task, "z3", Answer::Correct, 0.5));
        let first = serde_json::to_string(&records[0]).unwrap();
        fs::write(folder.path().join("records.jsonl"), format!("{first}\n{}", &first[..30])).unwrap();
        assert_eq!(read_folder(folder.path()).unwrap(), records[..1]);

        open(folder.path(), "1/1").unwrap().append(&records[1]).unwrap();
        assert_eq!(read_folder(folder.path()).unwrap(), records);
    }

    #[test]
    fn every_beginning_of_a_record_is_passed_over() {
        let line = serde_json::to_vec(&Record::sample("é\n", "z3", Answer::Correct, 0.5)).unwrap();
        (0..line.len()).for_each(|length| {
            assert_eq!(without_remains(&line[..length], Path::new("records")).unwrap(), "", "{length}")
        });
    }

    #[test]
    fn a_file_that_an_editor_has_saved_keeps_all_its_records() {
        let records = ["a", "b", "c"].map(|task| Record::sample(task, "z3", Answer::Correct, 0.5));
        let [first, second] = [0, 1].map(|number| serde_json::to_string(&records[number]).unwrap());
        for text in
            [format!("{first}\n{second}"), format!("\u{feff}{first}\r\n{second}\r\n"), format!("{first}\r{second}\r")]
        {
            let folder = tempfile::tempdir().unwrap();
            fs::write(folder.path().join("records.jsonl"), text).unwrap();
            assert_eq!(read_folder(folder.path()).unwrap(), records[..2]);
            open(folder.path(), "1/1").unwrap().append(&records[2]).unwrap();
            assert_eq!(read_folder(folder.path()).unwrap(), records);
        }
    }

    #[test]
    fn a_shard_has_one_writer() {
        let folder = tempfile::tempdir().unwrap();
        let _first = open(folder.path(), "1/2").unwrap();
        assert!(open(folder.path(), "2/2").is_ok());
        assert!(open(folder.path(), "1/2").is_err_and(|error| error.to_string().contains("another `svhorn bench`")));
    }

    #[test]
    fn damage_and_later_formats_are_refused_by_line() {
        let folder = tempfile::tempdir().unwrap();
        for (text, cause) in [("\n{\"format\":2}\n", ":2: the record has format 2"), ("oops\n", ":1: not a record")] {
            fs::write(folder.path().join("records.jsonl"), text).unwrap();
            let message = read_folder(folder.path()).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
