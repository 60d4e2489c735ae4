//! Procedures.

use super::{ProcId, SiteId, Statement, StatementId, StatementKind};
use crate::syntax::{Span, Symbol};
use crate::term::{Map, Var};

#[derive(Clone)]
pub struct Procedure {
    pub name: Symbol,
    pub span: Span,
    pub inputs: Vec<Var>,
    pub outputs: Vec<Var>,
    pub locals: Vec<Var>,
    /// Children come before their parents, so the body is last.
    pub statements: Vec<Statement>,
    /// The site of the body.
    pub site: SiteId,
    /// How many global variables were declared before it.
    pub visible_globals: usize,
    /// Stands for the measure of an enclosing activation, in the names of ghost inputs.
    pub(super) enclosing: Var,
    pub(super) by_name: Map<Symbol, Var>,
}

impl Procedure {
    pub fn body(&self) -> StatementId {
        self.statements.len() - 1
    }

    /// Their names must be new.
    pub fn add_locals(&mut self, locals: Vec<Var>) {
        self.by_name.extend(locals.iter().map(|&var| (var.name(), var)));
        self.locals.extend(locals);
    }

    /// Not in its statements. The new variables must have been made in the order of the old ones.
    pub fn replace_variables(&mut self, new: impl Fn(Var) -> Var) {
        self.inputs.iter_mut().chain(&mut self.outputs).chain(&mut self.locals).for_each(|var| *var = new(*var));
        self.by_name = self.variables().map(|var| (var.name(), var)).collect();
    }

    pub fn own_variable(&self, name: Symbol) -> Option<Var> {
        self.by_name.get(&name).copied()
    }

    pub fn owns(&self, var: Var) -> bool {
        self.own_variable(var.name()) == Some(var)
    }

    /// A list of variables is in the order of their creation, which is that of terms.
    pub fn is_input(&self, var: Var) -> bool {
        self.inputs.binary_search(&var).is_ok()
    }

    pub fn is_assignable(&self, var: Var) -> bool {
        self.owns(var) && !self.is_input(var)
    }

    pub fn variables(&self) -> impl Iterator<Item = Var> {
        self.inputs.iter().copied().chain(self.assignable())
    }

    /// The outputs and locals, which start with arbitrary values.
    pub fn assignable(&self) -> impl Iterator<Item = Var> {
        self.outputs.iter().chain(&self.locals).copied()
    }

    pub fn callees(&self) -> impl Iterator<Item = ProcId> {
        self.statements.iter().filter_map(|statement| match statement.kind {
            StatementKind::Call { callee, .. } => Some(callee),
            _ => None,
        })
    }
}
