//! A disagreement between svhorn and the explorer.

use std::fmt;

use crate::explorer::Case;
use crate::sexp::Sexp;

pub struct Finding {
    /// What went wrong. A smaller script counts as showing the same fault if it gives the same kind.
    pub kind: &'static str,
    pub case: Case,
    pub witnesses: String,
    pub reason: String,
}

impl Finding {
    pub fn new(kind: &'static str, case: &Case) -> Finding {
        Finding { kind, case: case.clone(), witnesses: String::new(), reason: String::new() }
    }

    pub fn with(self, witnesses: &[Sexp]) -> Finding {
        Finding { witnesses: witnesses.iter().map(|witness| format!("{witness}\n")).collect(), ..self }
    }

    pub fn because(self, reason: String) -> Finding {
        Finding { reason, ..self }
    }
}

/// The script, with the rest in comments.
impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "; {} (--entry-requires {})", self.kind, self.case.entry_requires())?;
        for line in self.reason.lines() {
            writeln!(f, "; {line}")?;
        }
        f.write_str(&self.case.text())
    }
}
