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
    /// The variables that the statement itself writes, apart from its parts and callees.
    pub fn targets(&self) -> Vec<Var> {
        match self {
            StatementKind::Assign(pairs) => pairs.iter().map(|&(var, _)| var).collect(),
            StatementKind::Havoc(targets) | StatementKind::Call { results: targets, .. } => targets.clone(),
            _ => Vec::new(),
        }
    }
}
