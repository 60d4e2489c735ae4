//! Interned names.

use std::fmt;

use internment::Intern;

/// A name, without the bars that may have quoted it. Displays in a form that reads back as the same name.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symbol(Intern<str>);

const RESERVED: [&str; 14] = [
    "!", "_", "as", "at", "let", "exists", "forall", "lambda", "match", "par", "BINARY", "DECIMAL", "NUMERAL", "STRING",
];

impl Symbol {
    pub fn new(name: &str) -> Self {
        Symbol(Intern::from(name))
    }

    pub fn as_str(self) -> &'static str {
        self.0.as_ref()
    }

    /// Scripts may not use names that start with `#`, so svhorn's own cannot clash with theirs.
    pub fn is_internal(self) -> bool {
        self.as_str().starts_with('#')
    }

    fn needs_bars(self) -> bool {
        let name = self.as_str();
        let unsigned = name.strip_prefix('-').unwrap_or(name);
        name.is_empty()
            || unsigned.starts_with(|c: char| c.is_ascii_digit())
            || !name.bytes().all(is_symbol_byte)
            || RESERVED.contains(&name)
    }
}

/// Whether SMT-LIB allows this byte in a symbol without bars.
pub(super) fn is_symbol_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"~!@$%^&*_-+=<>.?/".contains(&byte)
}

impl fmt::Display for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.needs_bars() { write!(f, "|{}|", self.as_str()) } else { f.write_str(self.as_str()) }
    }
}

impl fmt::Debug for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
