//! Statements.

use super::{ProcId, SiteId, StatementId};
use crate::syntax::{Span, Symbol};
use crate::term::{Term, Var};

#[derive(Clone)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
    /// Present for a body, a loop, a label, and a statement with attributes. Only a transformation makes a label without
    /// one, which must head no loop.
    pub site: Option<SiteId>,
}

#[derive(Clone)]
pub enum StatementKind {
    Assume(Term),
    Assign(Vec<(Var, Term)>),
    Havoc(Vec<Var>),
    Call { callee: ProcId, arguments: Vec<Term>, results: Vec<Var> },
    Sequence(Vec<StatementId>),
    Choice(Vec<StatementId>),
    If(Term, StatementId, Option<StatementId>),
    While(Term, StatementId),
    Label(Symbol),
    Goto(Symbol),
    Break,
    Continue,
    Return,
}

impl StatementKind {
    /// The terms that the statement itself reads.
    pub fn terms(&self) -> Vec<Term> {
        self.clone().terms_mut().into_iter().map(|term| *term).collect()
    }

    pub fn terms_mut(&mut self) -> Vec<&mut Term> {
        match self {
            StatementKind::Assume(term) | StatementKind::If(term, ..) | StatementKind::While(term, _) => vec![term],
            StatementKind::Assign(pairs) => pairs.iter_mut().map(|(_, term)| term).collect(),
            StatementKind::Call { arguments, .. } => arguments.iter_mut().collect(),
            _ => Vec::new(),
        }
    }

    /// The variables that the statement itself writes, apart from its parts and callees.
    pub fn targets(&self) -> Vec<Var> {
        match self {
            StatementKind::Assign(pairs) => pairs.iter().map(|&(var, _)| var).collect(),
            StatementKind::Havoc(targets) | StatementKind::Call { results: targets, .. } => targets.clone(),
            _ => Vec::new(),
        }
    }
}
