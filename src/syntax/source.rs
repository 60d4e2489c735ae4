//! Source texts, their encodings, and places in them.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

const MAX_FILE_BYTES: u64 = 256 << 20;

/// A stretch of one source. Lines count from 1; `start` and `end` are byte offsets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub file: u32,
    pub line: u32,
    pub start: u32,
    pub end: u32,
}

/// The texts read so far, kept so that a diagnostic can quote them.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<(String, Vec<u8>)>,
}

impl Sources {
    /// Registers a source and returns the number by which spans refer to it.
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<Vec<u8>>) -> u32 {
        self.files.push((name.into(), text.into()));
        self.files.len() as u32 - 1
    }

    /// Appends what has since arrived on a stream.
    pub fn extend(&mut self, file: u32, text: &[u8]) {
        self.files[file as usize].1.extend_from_slice(text);
    }

    pub fn name(&self, span: Span) -> &str {
        self.files.get(span.file as usize).map_or("<input>", |(name, _)| name)
    }

    /// The first line of a span, split into the text before it, in it, and after it.
    pub fn excerpt(&self, span: Span) -> [String; 3] {
        let text = self.files.get(span.file as usize).map_or(&[][..], |(_, text)| text);
        let is_break = |byte: &u8| matches!(byte, b'\n' | b'\r');
        let start = (span.start as usize).min(text.len());
        let line_start = text[..start].iter().rposition(is_break).map_or(0, |at| at + 1);
        let line_end = text[start..].iter().position(is_break).map_or(text.len(), |at| start + at);
        let end = (span.end as usize).clamp(start, line_end);
        [line_start..start, start..end, end..line_end].map(|part| String::from_utf8_lossy(&text[part]).into_owned())
    }

    /// The column at which a span starts, in characters from 1.
    pub fn column(&self, span: Span) -> usize {
        self.excerpt(span)[0].chars().count() + 1
    }

    /// `file:line:column`.
    pub fn place(&self, span: Span) -> String {
        format!("{}:{}:{}", self.name(span), span.line, self.column(span))
    }
}

/// Reads a text file as UTF-8 or UTF-16, with any line ends. Bytes of other encodings become U+FFFD.
pub fn read_text(path: &Path) -> io::Result<String> {
    let too_large = || io::Error::other(format!("it is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20));
    let file = File::open(path)?;
    if file.metadata()?.len() > MAX_FILE_BYTES {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    if file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE_BYTES {
        return Err(too_large());
    }
    let text = unmarked_encoding(&bytes).decode(&bytes).0;
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into_owned() })
}

/// Our formats all begin with ASCII, which gives away UTF-16 even without a byte-order mark.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=127, 0, 1..=127, 0, ..] => UTF_16LE,
        [0, 1..=127, 0, 1..=127, ..] => UTF_16BE,
        _ => UTF_8,
    }
}

/// A stream as UTF-8, transcoded if it starts with a byte-order mark.
pub fn decoded(stream: impl Read) -> impl BufRead {
    BufReader::new(DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(stream))
}
