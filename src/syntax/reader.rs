//! Reads one S-expression at a time, and never waits for input beyond its end.

use std::io::{BufRead, ErrorKind};

use rustc_hash::FxHashMap;

use super::lookalikes::complaint;
use super::symbol::is_symbol_byte;
use super::{Diagnostic, Form, Result, Sexp, Sources, Span, Symbol};

const MAX_NESTING: usize = 400_000;
const MAX_TOKENS: usize = 8_000_000;
const MAX_DIGITS: usize = 100_000;
const MAX_TOKEN_BYTES: usize = 16 << 20;

pub struct Reader<R> {
    input: R,
    /// The empty span at the next byte.
    here: Span,
    after_return: bool,
    /// For one expression.
    max_tokens: usize,
    /// Set by a failed read or an exceeded limit, after which the input counts as ended.
    stopped: bool,
    failure: Option<Diagnostic>,
    recorded: Option<Vec<u8>>,
    token: Vec<u8>,
    /// The symbols and keywords met so far. A script repeats few of them very often.
    words: FxHashMap<&'static [u8], Form>,
}

/// All the expressions of a text.
pub fn read_all(text: &str, file: u32) -> Result<Vec<Sexp>> {
    Reader::new(text.as_bytes(), file).collect()
}

/// As [`read_all`], for svhorn's own text, in which one trace may have any number of steps.
pub fn read_unlimited(text: &str, file: u32) -> Result<Vec<Sexp>> {
    Reader { max_tokens: usize::MAX, ..Reader::new(text.as_bytes(), file) }.collect()
}

impl Sources {
    /// Reads a source from its start.
    pub fn reader(&self, file: u32) -> Reader<impl BufRead + use<>> {
        Reader::new(self.stream(file), file)
    }
}

impl<R: BufRead> Reader<R> {
    pub fn new(input: R, file: u32) -> Self {
        let here = Span { file, line: 1, start: 0, end: 0 };
        Reader {
            input,
            here,
            after_return: false,
            max_tokens: MAX_TOKENS,
            stopped: false,
            failure: None,
            recorded: None,
            token: Vec::new(),
            words: FxHashMap::default(),
        }
    }

    /// Keeps the bytes read, for diagnostics about a stream that cannot be read again.
    pub fn recording(mut self) -> Self {
        self.recorded = Some(Vec::new());
        self
    }

    pub fn take_recorded(&mut self) -> Vec<u8> {
        self.recorded.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub fn input_mut(&mut self) -> &mut R {
        &mut self.input
    }

    fn peek(&mut self) -> Option<u8> {
        while !self.stopped {
            match self.input.fill_buf() {
                Ok(buffer) => return buffer.first().copied(),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => self.stop(self.here, format!("cannot read on: {error}")),
            }
        }
        None
    }

    fn advance(&mut self, byte: u8) {
        self.input.consume(1);
        self.here.start = self.here.start.saturating_add(1);
        self.here.end = self.here.start;
        if byte == b'\r' || (byte == b'\n' && !self.after_return) {
            self.here.line = self.here.line.saturating_add(1);
        }
        self.after_return = byte == b'\r';
        if let Some(recorded) = &mut self.recorded {
            recorded.push(byte);
        }
    }

    fn stop(&mut self, span: Span, message: String) {
        self.fail(span, message);
        self.stopped = true;
    }

    /// Notes the first fault of an expression. Reading goes on to its end, so that the next one starts cleanly.
    fn fail(&mut self, span: Span, message: String) {
        self.failure.get_or_insert(Diagnostic::error(span, message));
    }

    fn since(&self, start: Span) -> Span {
        Span { end: self.here.start, ..start }
    }

    fn take_while(&mut self, start: Span, keep: impl Fn(u8) -> bool) {
        while let Some(byte) = self.peek().filter(|&byte| keep(byte)) {
            self.token.push(byte);
            self.advance(byte);
            if self.token.len() > MAX_TOKEN_BYTES {
                self.stop(start, format!("this token is longer than the limit of {} MiB", MAX_TOKEN_BYTES >> 20));
            }
        }
    }

    /// Skips blanks and comments, and returns the byte after them.
    fn skip_blanks(&mut self) -> Option<u8> {
        let mut in_comment = false;
        loop {
            let byte = self.peek()?;
            match byte {
                b';' => in_comment = true,
                b'\n' | b'\r' => in_comment = false,
                _ if in_comment || byte.is_ascii_whitespace() => {}
                _ => return Some(byte),
            }
            self.advance(byte);
        }
    }

    /// Reads up to the closing `mark`. In a string, a doubled mark stands for itself.
    fn delimited(&mut self, start: Span, mark: u8) {
        self.advance(mark);
        loop {
            self.take_while(start, |byte| byte != mark);
            if self.peek().is_none() {
                let opening = Span { end: start.start.saturating_add(1), ..start };
                return self.fail(opening, format!("this `{}` is never closed", mark as char));
            }
            self.advance(mark);
            if mark != b'"' || self.peek() != Some(mark) {
                return;
            }
            self.token.push(mark);
            self.advance(mark);
        }
    }

    fn atom(&mut self, first: u8) -> Option<Sexp> {
        let start = self.here;
        self.token.clear();
        match first {
            b'"' | b'|' => self.delimited(start, first),
            _ => self.take_while(start, |byte| {
                !byte.is_ascii_whitespace() && !matches!(byte, b'(' | b')' | b'"' | b';' | b'|')
            }),
        }
        let span = self.since(start);
        if let Some(form) = self.words.get(&self.token[..]).filter(|_| !b"\"|".contains(&first)) {
            return Some(Sexp { form: form.clone(), span });
        }
        let form = match std::str::from_utf8(&self.token).ok().filter(|text| !text.contains('\u{fffd}')) {
            None => Err("this text is not valid UTF-8; save the file as UTF-8".to_string()),
            Some(text) if first == b'"' => Ok(Form::String(text.into())),
            Some(text) if first == b'|' => Ok(Form::Quoted(Symbol::new(text))),
            // Concatenated files leave byte-order marks between commands.
            Some("\u{feff}") => return None,
            Some(text) => classify(text),
        };
        if let Ok(form @ (Form::Symbol(word) | Form::Keyword(word))) = &form {
            self.words.insert(word.as_str().as_bytes(), form.clone());
        }
        form.map_err(|message| self.fail(span, message)).ok().map(|form| Sexp { form, span })
    }
}

fn classify(text: &str) -> std::result::Result<Form, String> {
    let digits = |text: &str, radix| !text.is_empty() && text.chars().all(|c| c.is_digit(radix));
    let is_number = match (text.strip_prefix("#x"), text.strip_prefix("#b"), text.split_once('.')) {
        (Some(hex), ..) => digits(hex, 16),
        (_, Some(binary), _) => digits(binary, 2),
        (.., Some((whole, fraction))) => digits(whole, 10) && digits(fraction, 10),
        _ => digits(text, 10),
    };
    let name = text.strip_prefix(':').unwrap_or(text);
    // Public tasks have `#` inside symbols without bars. A leading one is refused later, with its own message.
    let stray = name.chars().find(|&c| c != '#' && !(c.is_ascii() && is_symbol_byte(c as u8)));
    if let Some(message) = stray.and_then(complaint) {
        return Err(message);
    }
    match stray {
        _ if text.len() > MAX_DIGITS && (is_number || text.starts_with('-') || text.starts_with("bv")) => {
            Err(format!("this numeral is longer than the limit of {MAX_DIGITS} digits"))
        }
        _ if is_number => Ok(Form::Number(text.into())),
        Some('\0') => Err("unexpected zero byte; if this is a text file in UTF-16 or UTF-32, save it as UTF-8".into()),
        Some(c) if c.is_control() => Err(format!("unexpected control character {c:?}; is this a text file?")),
        Some(c) => Err(format!("the character {c:?} is allowed only in a string or between bars, as in |a{c}b|")),
        None if text.starts_with(':') => Ok(Form::Keyword(Symbol::new(text))),
        None if text.starts_with(|c: char| c.is_ascii_digit()) => Err("this is not a valid numeral".to_string()),
        None => Ok(Form::Symbol(Symbol::new(text))),
    }
}

impl<R: BufRead> Iterator for Reader<R> {
    type Item = Result<Sexp>;

    fn next(&mut self) -> Option<Result<Sexp>> {
        // The items of all open lists share one stack, so that each list is allocated once, at its final size.
        let mut items: Vec<Sexp> = Vec::new();
        let mut open: Vec<(Span, usize)> = Vec::new();
        for tokens in 0.. {
            let Some(byte) = self.skip_blanks() else { break };
            let start = self.here;
            match byte {
                b'(' => {
                    self.advance(byte);
                    open.push((self.since(start), items.len()));
                }
                b')' => {
                    self.advance(byte);
                    match open.pop() {
                        Some((start, first)) => {
                            let form = Form::List(items.drain(first..).collect());
                            items.push(Sexp { form, span: self.since(start) });
                        }
                        None => self.fail(self.since(start), "this `)` closes nothing".into()),
                    }
                }
                _ => items.extend(self.atom(byte)),
            }
            if open.len() > MAX_NESTING {
                self.stop(self.since(start), format!("nesting is deeper than the limit of {MAX_NESTING} levels"));
            } else if tokens > self.max_tokens {
                self.stop(self.since(start), format!("this command is longer than the limit of {MAX_TOKENS} tokens"));
            } else if open.is_empty() && (self.failure.is_some() || !items.is_empty()) {
                break;
            }
        }
        if let Some(&(start, _)) = open.first() {
            self.fail(start, "this `(` is never closed".into());
        }
        match self.failure.take() {
            Some(failure) => Some(Err(failure)),
            None => items.pop().map(Ok),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reprinted(text: &str) -> Vec<String> {
        let results = Reader::new(text.as_bytes(), 0);
        results.map(|result| result.map_or_else(|error| error.message, |sexp| sexp.to_string())).collect()
    }

    #[test]
    fn atoms_keep_their_exact_text() {
        let text = "(18446744073709551617 \"a\"\"b\" |x (y| #xfF 1.50 :key -1)";
        assert_eq!(reprinted(text), [text]);
    }

    #[test]
    fn a_faulty_expression_does_not_spoil_the_next() {
        assert_eq!(reprinted("(a 1x (b)) ) (c)"), ["this is not a valid numeral", "this `)` closes nothing", "(c)"]);
    }

    #[test]
    fn every_kind_of_line_end_counts_once() {
        let lines: Vec<u32> = read_all("a\r\nb ;c\rd\ne", 0).unwrap().iter().map(|sexp| sexp.span.line).collect();
        assert_eq!(lines, [1, 2, 3, 4]);
    }
}
