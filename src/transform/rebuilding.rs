//! Builds the statements of a procedure anew, with more of them.

use crate::program::{SiteId, Statement, StatementId, StatementKind};
use crate::syntax::Span;
use crate::witness::{Step, Trace};

#[derive(Default)]
pub(super) struct Rebuilder {
    pub statements: Vec<Statement>,
    /// For each old statement so far, the new one that stands for it.
    new_ids: Vec<StatementId>,
}

impl Rebuilder {
    pub fn push(&mut self, kind: StatementKind, span: Span, site: Option<SiteId>) -> StatementId {
        self.statements.push(Statement { kind, span, site });
        self.statements.len() - 1
    }

    /// An old statement, with its new parts.
    pub fn moved(&self, kind: &StatementKind) -> StatementKind {
        use StatementKind::{Choice, If, Sequence, While};
        let moved = |parts: &[StatementId]| parts.iter().map(|&part| self.new_ids[part]).collect();
        match *kind {
            Sequence(ref parts) => Sequence(moved(parts)),
            Choice(ref parts) => Choice(moved(parts)),
            If(test, then, otherwise) => If(test, self.new_ids[then], otherwise.map(|part| self.new_ids[part])),
            While(test, body) => While(test, self.new_ids[body]),
            _ => kind.clone(),
        }
    }

    /// Puts some statements in the place of the next old one. The site of a loop or a label stays with that.
    pub fn replace(&mut self, old: &Statement, mut kinds: Vec<StatementKind>) {
        let is_head = |kind: &StatementKind| matches!(kind, StatementKind::While(..) | StatementKind::Label(_));
        let mut site = old.site;
        if kinds.len() > 1 {
            let mut parts = Vec::new();
            for kind in kinds.drain(..) {
                let own = site.take_if(|_| is_head(&kind));
                parts.push(self.push(kind, old.span, own));
            }
            kinds.push(StatementKind::Sequence(parts));
        }
        let id = self.push(kinds.swap_remove(0), old.span, site);
        self.new_ids.push(id);
    }
}

/// A trace without the values of the variables whose names start so.
pub(super) fn without_variables(mut trace: Trace, prefix: &str) -> Trace {
    for step in &mut trace.steps {
        if let Step::Init(_, values) | Step::Leap(_, values) = step {
            values.retain(|(name, _)| !name.as_str().starts_with(prefix));
        }
    }
    trace
}
