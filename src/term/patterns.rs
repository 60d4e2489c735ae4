//! The `:pattern`s of quantifiers. They say where instances are wanted, and bear on no meaning. So they are kept beside
//! the terms, and a quantifier that is rewritten loses them.

use std::sync::LazyLock;

use parking_lot::Mutex;

use super::{Kind, Map, Op, Sort, Term, subterms, variables};

/// Terms that together have all the bound variables.
pub type Pattern = Vec<Term>;

/// A solver goes through a pattern as a tree.
const MAX_SIZE: u32 = 100;

static PATTERNS: LazyLock<Mutex<Map<Term, Vec<Pattern>>>> = LazyLock::new(Mutex::default);

impl Term {
    pub fn patterns(self) -> Vec<Pattern> {
        if self.is_quantified() { PATTERNS.lock().get(&self).cloned().unwrap_or_default() } else { Vec::new() }
    }

    /// Keeps those that a solver can match.
    pub(super) fn set_patterns(self, mut patterns: Vec<Pattern>) {
        let Kind::Quantified(_, bound, _) = self.kind() else { return };
        patterns.retain(|pattern| {
            let covered = variables(pattern.iter().copied());
            bound.iter().all(|var| covered.contains(var)) && pattern.iter().all(|&term| is_matchable(term))
        });
        if !patterns.is_empty() {
            PATTERNS.lock().insert(self, patterns);
        }
    }
}

fn is_matchable(term: Term) -> bool {
    let is_plain = |part: Term| match part.op() {
        Some(Op::Function(_) | Op::Select) => true,
        _ => part.is_var() || (part.sort() != Sort::Bool && part.op() != Some(Op::Ite)),
    };
    term.size() <= MAX_SIZE
        && matches!(term.op(), Some(Op::Function(_) | Op::Select))
        && subterms([term]).into_iter().all(is_plain)
}
