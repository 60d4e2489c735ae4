//! Errors and warnings that point at a place in a source.

use super::{Sources, Span, Symbol};

pub type Result<T> = std::result::Result<T, Diagnostic>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Worth a linter's mention only.
    Smell,
    /// Can change what a verdict means.
    Warning,
    /// Well formed, but beyond svhorn.
    Unsupported,
    Error,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Diagnostic {
    pub severity: Severity,
    pub span: Span,
    pub message: String,
    pub help: Option<String>,
    /// The name that could not be resolved, if that is the fault.
    pub unknown_name: Option<Symbol>,
}

impl Diagnostic {
    pub fn new(severity: Severity, span: Span, message: impl Into<String>) -> Self {
        Diagnostic { severity, span, message: message.into(), help: None, unknown_name: None }
    }

    pub fn error(span: Span, message: impl Into<String>) -> Self {
        Self::new(Severity::Error, span, message)
    }

    pub fn warning(span: Span, message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, span, message)
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// Adds a hint at the known name that `name` is most likely a misspelling of.
    pub fn suggest<'a>(mut self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        self.unknown_name = Some(Symbol::new(name));
        match nearest(name, known) {
            Some(near) => self.help(format!("did you mean `{near}`?")),
            None => self,
        }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// The place and the cause, on one line whatever the names in them hold.
    pub fn located(&self, sources: &Sources) -> String {
        format!("{}: {}", sources.place(self.span), self.message).replace(char::is_control, " ")
    }
}

/// The known name closest to `name`, if one is close enough to be a misspelling.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let tolerance = name.len().div_ceil(3).min(name.len().saturating_sub(1));
    known
        .into_iter()
        .filter(|other| name.len() <= 200 && other.len().abs_diff(name.len()) <= tolerance)
        .map(|other| (strsim::damerau_levenshtein(&name.to_lowercase(), &other.to_lowercase()), other))
        .filter(|&(distance, other)| distance <= tolerance && other != name)
        .min()
        .map(|(_, other)| other)
}

/// `1 argument`, `2 arguments`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
