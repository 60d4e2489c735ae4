//! The slots of a procedure's frame, and the names that go with them.

use itertools::Itertools;

use crate::explorer::expr::Expr;
use crate::explorer::graph::{Role, Slot, Slots};
use crate::explorer::procedure::{Attribute, Procedure, Variable};
use crate::explorer::scope::Scope;
use crate::explorer::task::{GlobalKind, Task};
use crate::explorer::{OutOfReach, Result};
use crate::sexp::Sexp;

/// The slot of `(at variable tag)`.
pub struct History<'a> {
    pub tag: &'a str,
    pub slot: usize,
    pub variable: usize,
}

pub struct Frame<'a> {
    task: &'a Task<'a>,
    pub slots: Vec<Slot>,
    /// The names as the script sees them, without the definitions of a witness.
    pub scope: Scope<'a>,
    pub history: Vec<History<'a>>,
}

impl<'a> Frame<'a> {
    pub fn of_globals(task: &'a Task) -> Result<Self> {
        let scope = Scope::new(&task.sorts, &task.definitions[..task.own_definitions]);
        let mut frame = Frame { task, slots: Vec::new(), scope, history: Vec::new() };
        for global in &task.globals {
            let role = if global.kind == GlobalKind::Variable { Role::Global } else { Role::Constant };
            frame.add(global.variable.name.to_owned(), &global.variable.sort, role)?;
        }
        Ok(frame)
    }

    fn add(&mut self, name: String, sort: &str, role: Role) -> Result<usize> {
        self.scope.names.insert(name.clone(), Expr::Slot(self.slots.len()));
        self.slots.push(Slot { name, sort: sort.to_owned(), role, values: self.task.sorts.values(sort)? });
        Ok(self.slots.len() - 1)
    }

    pub fn declare(&mut self, variables: &[Variable], role: Role) -> Result<Slots> {
        variables.iter().map(|variable| self.add(variable.name.to_owned(), &variable.sort, role)).collect()
    }

    /// A flag, followed by some integers that it tells the presence of.
    pub fn declare_ghosts(&mut self, integers: usize) -> Vec<usize> {
        let sorts = std::iter::once("Bool").chain(std::iter::repeat_n("Int", integers));
        sorts.map(|sort| self.add(String::new(), sort, Role::Ghost).expect("a built-in sort")).collect()
    }

    pub fn declare_history(&mut self, procedure: &'a Procedure) -> Result<()> {
        let terms = procedure.statements.iter().flat_map(|it| &it.attributes).filter_map(|it| it.value);
        for at in terms.flat_map(Sexp::descendants).filter(|it| it.head() == "at").unique_by(|it| it.to_string()) {
            let [variable, tag] = at.tail() else { return Err(OutOfReach(format!("the term {at}"))) };
            if !procedure.statements.iter().any(|it| it.tags.contains(&tag.text())) {
                return Err(OutOfReach(format!("{at}, across procedures")));
            }
            let variable = self.slot(variable.text())?;
            let slot = self.add(at.to_string(), &self.slots[variable].sort.clone(), Role::History)?;
            self.history.push(History { tag: tag.text(), slot, variable });
        }
        Ok(())
    }

    pub fn slot(&self, name: &str) -> Result<usize> {
        match self.scope.names.get(name) {
            Some(Expr::Slot(slot)) => Ok(*slot),
            _ => Err(OutOfReach(format!("the variable {name}"))),
        }
    }

    pub fn terms(&self, attribute: &Attribute) -> Result<Vec<Expr>> {
        if attribute.from_witness {
            self.scope_of_witness().translate_all(attribute.terms())
        } else {
            self.scope.translate_all(attribute.terms())
        }
    }

    /// The bodies of all defined functions.
    pub fn definitions(&self) -> Result<Vec<Expr>> {
        self.scope_of_witness().bodies()
    }

    fn scope_of_witness(&self) -> Scope<'a> {
        let mut scope = self.scope.clone();
        scope.definitions = &self.task.definitions;
        scope
    }
}
