//! S-expressions with source positions: reading them from a stream, printing them, and pointing at them.

mod companions;
mod diagnostic;
mod lookalikes;
mod reader;
mod sexp;
mod source;
mod symbol;

pub use companions::{pasting_mistake, read_companion};
pub use diagnostic::{Diagnostic, Result, Severity, counted, nearest};
pub use reader::{Reader, read_all, read_unlimited};
pub use sexp::{Form, Sexp, quote_string};
pub use source::{Sources, Span, decoded, read_stream, read_text};
pub use symbol::Symbol;

/// Runs one level of a recursion that follows the nesting of the input, on a stack that grows as needed.
#[inline]
pub fn deep<R>(level: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(128 << 10, 4 << 20, level)
}
