//! Source texts, their encodings, and places in them.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use parking_lot::Mutex;

pub(super) const MAX_FILE_BYTES: u64 = 256 << 20;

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
struct Text {
    bytes: Arc<Vec<u8>>,
    /// The line and column at every [`STRIDE`] bytes, as far as they have been needed. One line may hold a whole script.
    positions: Arc<Positions>,
}

/// Only ever appended to, so a panic cannot leave it half changed.
type Positions = AssertUnwindSafe<Mutex<Vec<(usize, usize)>>>;

const STRIDE: usize = 512;

impl AsRef<[u8]> for Text {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Sources {
    /// Registers a source and returns the number by which spans refer to it.
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<Vec<u8>>) -> u32 {
        let text =
            Text { bytes: Arc::new(text.into()), positions: Arc::new(AssertUnwindSafe(Mutex::new(vec![(1, 1)]))) };
        self.files.push((name.into(), text));
        self.files.len() as u32 - 1
    }

    /// A source from its start, without a copy of it or a borrow.
    pub(super) fn stream(&self, file: u32) -> impl BufRead + use<> {
        Cursor::new(self.files[file as usize].1.clone())
    }

    /// Appends what has since arrived on a stream.
    pub fn extend(&mut self, file: u32, text: &[u8]) {
        Arc::make_mut(&mut self.files[file as usize].1.bytes).extend_from_slice(text);
    }

    pub fn name(&self, span: Span) -> &str {
        self.files.get(span.file as usize).map_or("<input>", |(name, _)| name)
    }

    /// The first line of a span, split into the text before it, in it, and after it. Of a huge line, only a window.
    pub fn excerpt(&self, span: Span) -> [String; 3] {
        const WINDOW: usize = 400;
        let bytes = self.files.get(span.file as usize).map_or(&[][..], |(_, text)| &text.bytes);
        let (before, rest) = bytes.split_at(bytes.len().min(span.start as usize));
        let is_break = |byte: &u8| matches!(byte, b'\n' | b'\r');
        let before = before[before.len().saturating_sub(WINDOW)..].rsplit(is_break).next().unwrap_or_default();
        let rest = rest[..rest.len().min(WINDOW)].split(is_break).next().unwrap_or_default();
        let (marked, after) = rest.split_at(rest.len().min(span.end.saturating_sub(span.start) as usize));
        [before, marked, after].map(|part| String::from_utf8_lossy(part).into_owned())
    }

    /// The line and the column of a byte offset, in characters from 1.
    pub fn position(&self, file: u32, offset: u32) -> (usize, usize) {
        let Some((_, Text { bytes, positions })) = self.files.get(file as usize) else { return (1, 1) };
        let advance = |(line, column), byte: &u8| match byte {
            b'\n' => (line + 1, 1),
            b'\r' => (line, 1),
            // These continue a character.
            0x80..0xc0 => (line, column),
            _ => (line, column + 1),
        };
        let before = &bytes[..bytes.len().min(offset as usize)];
        let mut positions = positions.lock();
        for stride in before.chunks_exact(STRIDE).skip(positions.len() - 1) {
            let next = stride.iter().fold(positions[positions.len() - 1], advance);
            positions.push(next);
        }
        before.chunks_exact(STRIDE).remainder().iter().fold(positions[before.len() / STRIDE], advance)
    }

    /// `file:line:column`.
    pub fn place(&self, span: Span) -> String {
        format!("{}:{}:{}", self.name(span), span.line, self.position(span.file, span.start).1)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_count_characters_on_lines_of_any_length() {
        let mut sources = Sources::default();
        let file = sources.add("long", format!("a\n{}\nb", "é".repeat(2000)));
        let positions = [4004, 2, 1026, 4002].map(|offset| sources.position(file, offset));
        assert_eq!(positions, [(3, 2), (2, 1), (2, 513), (2, 2001)]);
    }
}
