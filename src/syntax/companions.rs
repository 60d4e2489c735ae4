//! The files that people type beside their scripts: configurations, task definitions and lists.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, WINDOWS_1252};

use super::lookalikes::complaint;
use super::read_stream;
use super::source::MAX_FILE_BYTES;

/// As [`super::read_text`], but what is neither UTF-8 nor UTF-16 is Windows-1252, so that file names keep their accents.
pub fn read_companion(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if Encoding::for_bom(&bytes).is_none() && !bytes.contains(&0) && std::str::from_utf8(&bytes).is_err() {
        return read_stream(WINDOWS_1252.decode(&bytes).0.as_bytes());
    }
    read_stream(bytes.as_slice())
}

/// Names what pasting from a page has left in a line, before any `#` comment.
pub fn pasting_mistake(line: &str) -> Option<String> {
    if line.starts_with("```") {
        return Some("this line is a Markdown code fence; remove it".to_string());
    }
    line.chars().take_while(|&character| character != '#').find_map(complaint)
}
