//! The files of records in a results folder: one JSON object a line, only ever appended to.
//!
//! A kill can leave half a record, which readers pass over and the next run cuts off. Each shard has its own file,
//! since appending from several machines is not safe on a network drive.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use rustix::fs::{FlockOperation, flock};
use rustix::io::Errno;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::record::{FORMAT, Record};
use super::{Error, Result, Shard, replace};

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
        let text = decoded(&bytes);
        let whole = without_remains(&text);
        if !bytes.starts_with(whole.as_bytes()) {
            // An editor has saved it in another encoding or with other line ends, which new records would not have.
            replace(&path, whole.as_bytes())?;
            return Self::open(folder, shard);
        }
        let ending: &[u8] = if whole.is_empty() || whole.ends_with('\n') { b"" } else { b"\n" };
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

/// As UTF-8 with plain line ends, whatever an editor has made of it.
fn decoded(bytes: &[u8]) -> String {
    let encoding = match bytes {
        [1..=127, 0, ..] => UTF_16LE,
        [0, 1..=127, ..] => UTF_16BE,
        // A kill may cut the last character in two, which is no sign of another encoding.
        _ if std::str::from_utf8(bytes).is_err_and(|error| error.error_len().is_some()) => WINDOWS_1252,
        _ => UTF_8,
    };
    // A byte-order mark overrides that.
    encoding.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n")
}

/// The text without a last line that breaks off. One that only lacks its line end is a record like any other.
fn without_remains(text: &str) -> &str {
    let (ended, last) = text.split_at(text.rfind('\n').map_or(0, |end| end + 1));
    if serde_json::from_str::<IgnoredAny>(last).is_ok() { text } else { ended }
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
        let text = decoded(&fs::read(&path).map_err(Error::io(&path))?);
        for (index, line) in without_remains(&text).lines().enumerate().filter(|(_, line)| !line.trim().is_empty()) {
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
    let record: Record = serde_json::from_str(line).map_err(malformed)?;
    Ok(Record { cause: record.cause.or(record.answer.cause()), ..record })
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
        (0..line.len()).for_each(|length| assert_eq!(without_remains(&decoded(&line[..length])), "", "{length}"));
    }

    #[test]
    fn a_file_that_an_editor_has_saved_keeps_all_its_records() {
        let records = ["a", "größe", "c"].map(|task| Record::sample(task, "z3", Answer::Correct, 0.5));
        let [first, second] = [0, 1].map(|number| serde_json::to_string(&records[number]).unwrap());
        let windows = format!("\u{feff}{first}\r\n{second}\r\n");
        for text in [
            format!("{first}\n{second}").into_bytes(),
            format!("{first}\r{second}\r").into_bytes(),
            windows.clone().into_bytes(),
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            windows.encode_utf16().skip(1).flat_map(u16::to_be_bytes).collect(),
            WINDOWS_1252.encode(windows.trim_start_matches('\u{feff}')).0.into_owned(),
        ] {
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
