//! The tree that the reader builds, and accessors that fail with a diagnostic.

use std::fmt::{self, Write};

use super::{Diagnostic, Result, Span, Symbol, deep};

#[derive(Debug)]
pub struct Sexp {
    pub form: Form,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Form {
    Symbol(Symbol),
    /// A symbol between bars, which is never a reserved word.
    Quoted(Symbol),
    /// With its colon.
    Keyword(Symbol),
    /// A numeral, decimal, `#x` or `#b` constant, as written.
    Number(Box<str>),
    /// A string, without its quotes and with `""` resolved.
    String(Box<str>),
    List(Vec<Sexp>),
}

impl Sexp {
    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(self.span, message)
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        self.error(format!("expected {what}, found `{}`", self.abridged()))
    }

    pub fn as_list(&self) -> Option<&[Sexp]> {
        if let Form::List(items) = &self.form { Some(items) } else { None }
    }

    pub fn as_symbol(&self) -> Option<Symbol> {
        if let Form::Symbol(symbol) | Form::Quoted(symbol) = self.form { Some(symbol) } else { None }
    }

    /// The text of a symbol without bars, for matching against reserved words.
    pub fn as_word(&self) -> Option<&'static str> {
        if let Form::Symbol(symbol) = self.form { Some(symbol.as_str()) } else { None }
    }

    pub fn as_keyword(&self) -> Option<&'static str> {
        if let Form::Keyword(keyword) = self.form { Some(keyword.as_str()) } else { None }
    }

    pub fn as_string(&self) -> Option<&str> {
        if let Form::String(text) = &self.form { Some(text) } else { None }
    }

    /// Splits `(word item...)`.
    pub fn as_form(&self) -> Option<(&'static str, &[Sexp])> {
        let (head, items) = self.as_list()?.split_first()?;
        Some((head.as_word()?, items))
    }

    pub fn list(&self, what: &str) -> Result<&[Sexp]> {
        self.as_list().ok_or_else(|| self.expected(what))
    }

    pub fn symbol(&self, what: &str) -> Result<Symbol> {
        self.as_symbol().ok_or_else(|| self.expected(what))
    }

    /// A symbol that a script introduces, which Section 8.1 keeps clear of the prefix `#`.
    pub fn name(&self, what: &str) -> Result<Symbol> {
        let name = self.symbol(what)?;
        if name.is_internal() {
            return Err(self.error(format!("the name `{name}` starts with `#`, which is reserved")));
        }
        Ok(name)
    }

    /// Splits `(symbol item)`.
    pub fn binding(&self, what: &str) -> Result<(&Sexp, &Sexp)> {
        match self.as_list() {
            Some([name, item]) if name.as_symbol().is_some() => Ok((name, item)),
            _ => Err(self.expected(what)),
        }
    }

    pub fn index(&self, what: &str) -> Result<u32> {
        match &self.form {
            Form::Number(digits) if digits.bytes().all(|byte| byte.is_ascii_digit()) => {
                digits.parse().map_err(|_| self.error(format!("{what} is too large")))
            }
            _ => Err(self.expected(what)),
        }
    }

    /// The start of the printed form, short enough for a message.
    pub fn abridged(&self) -> String {
        let text = self.to_string();
        match text.char_indices().nth(48) {
            Some((cut, _)) => format!("{}...", &text[..cut]),
            None => text,
        }
    }
}

/// `text` as an SMT-LIB string literal.
pub fn quote_string(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

impl fmt::Display for Sexp {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.form {
            Form::Symbol(word) | Form::Keyword(word) => f.write_str(word.as_str()),
            Form::Quoted(symbol) => write!(f, "|{}|", symbol.as_str()),
            Form::Number(text) => f.write_str(text),
            Form::String(text) => f.write_str(&quote_string(text)),
            Form::List(items) => deep(|| {
                f.write_char('(')?;
                for (i, item) in items.iter().enumerate() {
                    if i > 0 {
                        f.write_char(' ')?;
                    }
                    item.fmt(f)?;
                }
                f.write_char(')')
            }),
        }
    }
}

impl Clone for Sexp {
    fn clone(&self) -> Self {
        Sexp { form: deep(|| self.form.clone()), span: self.span }
    }
}

/// The derived drop would recurse as deep as the input nests.
impl Drop for Sexp {
    fn drop(&mut self) {
        let Form::List(items) = &mut self.form else { return };
        let mut pending = std::mem::take(items);
        while let Some(mut item) = pending.pop() {
            if let Form::List(items) = &mut item.form {
                pending.append(items);
            }
        }
    }
}
