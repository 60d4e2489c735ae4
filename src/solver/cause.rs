//! The kinds of reason for which a search ends without a verdict.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What solvers and their runtimes say, in lower case, when an allocation fails.
const LACK_OF_MEMORY: [&str; 8] = [
    "out of memory",
    "outofmemory",
    "memout",
    "max. memory exceeded",
    "bad_alloc",
    "cannot allocate memory",
    "insufficient memory",
    "could not reserve enough space",
];
/// A solver's last words are within this many characters of the start of a stream.
const SEARCHED: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    /// A Horn solver has answered, and its witness is wrong, unreadable or missing.
    RejectedWitness,
    /// A process has died, or has printed something that is no answer.
    Crash,
    Unsupported,
    Timeout,
    Memory,
    GaveUp,
}

impl Cause {
    pub const ALL: [Cause; 6] =
        [Cause::RejectedWitness, Cause::Crash, Cause::Unsupported, Cause::Timeout, Cause::Memory, Cause::GaveUp];

    /// Whether it points to a bug.
    pub fn is_fault(self) -> bool {
        matches!(self, Cause::RejectedWitness | Cause::Crash)
    }

    /// Why a process that has printed this has given no answer.
    pub(super) fn of_silence(output: &str, errors: &str) -> Cause {
        match output.split_whitespace().next() {
            _ if lacks_memory(output) || lacks_memory(errors) => Cause::Memory,
            Some("unknown" | "timeout") => Cause::GaveUp,
            _ if output.contains("Error in conversion") => Cause::Unsupported,
            _ => Cause::Crash,
        }
    }
}

pub(super) fn lacks_memory(text: &str) -> bool {
    let start = text.chars().take(SEARCHED).collect::<String>().to_lowercase();
    LACK_OF_MEMORY.iter().any(|words| start.contains(words))
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(f)
    }
}
