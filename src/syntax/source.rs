//! Source texts, their encodings, and places in them.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::Reader;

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
    files: Vec<(String, Text)>,
}

#[derive(Clone, Debug)]
struct Text(Arc<Vec<u8>>);

impl AsRef<[u8]> for Text {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Sources {
    /// Registers a source and returns the number by which spans refer to it.
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<Vec<u8>>) -> u32 {
        self.files.push((name.into(), Text(Arc::new(text.into()))));
        self.files.len() as u32 - 1
    }

    /// Reads a source from its start, without a copy of it or a borrow.
    pub fn reader(&self, file: u32) -> Reader<impl BufRead + use<>> {
        Reader::new(Cursor::new(self.files[file as usize].1.clone()), file)
    }

    /// Appends what has since arrived on a stream.
    pub fn extend(&mut self, file: u32, text: &[u8]) {
        Arc::make_mut(&mut self.files[file as usize].1.0).extend_from_slice(text);
    }

    pub fn name(&self, span: Span) -> &str {
        self.files.get(span.file as usize).map_or("<input>", |(name, _)| name)
    }

    /// The whole source that a span lies in.
    pub fn text(&self, span: Span) -> &[u8] {
        self.files.get(span.file as usize).map_or(&[], |(_, text)| &text.0)
    }

    /// The part of a span's line that lies before it, as far back as `limit` bytes.
    fn lead(&self, span: Span, limit: usize) -> &[u8] {
        let before = &self.text(span)[..self.text(span).len().min(span.start as usize)];
        let window = &before[before.len().saturating_sub(limit)..];
        &window[memchr::memrchr2(b'\n', b'\r', window).map_or(0, |at| at + 1)..]
    }

    /// The first line of a span, split into the text before it, in it, and after it. Of a huge line, only a window.
    pub fn excerpt(&self, span: Span) -> [String; 3] {
        const WINDOW: usize = 1000;
        let rest = self.text(span).get(span.start as usize..).unwrap_or_default();
        let window = &rest[..rest.len().min(WINDOW)];
        let line = &window[..memchr::memchr2(b'\n', b'\r', window).unwrap_or(window.len())];
        let (marked, after) = line.split_at(line.len().min(span.end.saturating_sub(span.start) as usize));
        [self.lead(span, WINDOW), marked, after].map(|part| String::from_utf8_lossy(part).into_owned())
    }

    /// The column at which a span starts, in characters from 1.
    pub fn column(&self, span: Span) -> usize {
        String::from_utf8_lossy(self.lead(span, usize::MAX)).chars().count() + 1
    }

    /// `file:line:column`.
    pub fn place(&self, span: Span) -> String {
        format!("{}:{}:{}", self.name(span), span.line, self.column(span))
    }
}

/// Reads a text file as UTF-8 or UTF-16, with any line ends. Bytes of other encodings become U+FFFD.
pub fn read_text(path: &Path) -> io::Result<String> {
    let file = File::open(path)?;
    if file.metadata()?.len() > MAX_FILE_BYTES { Err(too_large()) } else { read_stream(file) }
}

fn too_large() -> io::Error {
    io::Error::other(format!("it is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20))
}

/// As [`read_text`], up to the end of a stream.
pub fn read_stream(stream: impl Read) -> io::Result<String> {
    let mut bytes = Vec::new();
    if stream.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE_BYTES {
        return Err(too_large());
    }
    let text = match unmarked_encoding(&bytes).decode(&bytes).0 {
        // Plain UTF-8, the usual case, needs no copy.
        Cow::Borrowed(text) if text.len() == bytes.len() => String::from_utf8(bytes).map_err(io::Error::other)?,
        text => text.into_owned(),
    };
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text })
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
