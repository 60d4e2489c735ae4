//! A script with one `verify-call`, taken apart.

use std::collections::BTreeSet;

use super::procedure::{Attribute, Procedure, Variable};
use super::value::{Constructor, Sorts};
use super::{OutOfReach, Result};
use crate::sexp::Sexp;

#[derive(Clone, Copy, PartialEq)]
pub enum GlobalKind {
    Variable,
    Constant,
    /// A declared function from `Bool` to `Bool`. Its value is a table.
    Function,
}

pub struct Global<'a> {
    pub variable: Variable<'a>,
    pub kind: GlobalKind,
}

pub struct Definition<'a> {
    pub name: &'a str,
    pub parameters: &'a [Sexp],
    pub body: &'a Sexp,
    pub is_recursive: bool,
}

impl<'a> Definition<'a> {
    pub fn read(command: &'a Sexp) -> Result<Self> {
        let ("define-fun" | "define-fun-rec", [name, parameters, _, body]) = (command.head(), command.tail()) else {
            return Err(OutOfReach(format!("the definition {command}")));
        };
        let is_recursive = command.head() == "define-fun-rec";
        Ok(Definition { name: name.text(), parameters: parameters.items(), body, is_recursive })
    }
}

#[derive(Default)]
pub struct Task<'a> {
    pub sorts: Sorts<'a>,
    pub globals: Vec<Global<'a>>,
    /// Those of the script, then those of the witness.
    pub definitions: Vec<Definition<'a>>,
    /// How many of them are the script's.
    pub own_definitions: usize,
    pub axioms: Vec<Sexp>,
    pub procedures: Vec<Procedure<'a>>,
    /// The attributes of all `annotate-tag` commands.
    pub by_tag: Vec<Attribute<'a>>,
    pub entry: usize,
    pub arguments: &'a [Sexp],
    pub assume_entry: bool,
}

impl<'a> Task<'a> {
    pub fn new(script: &'a Sexp, witness: &'a [Sexp]) -> Result<Self> {
        let mut task = Task::default();
        for command in script.items() {
            task.read(command)?;
        }
        task.own_definitions = task.definitions.len();
        let own_attributes = task.by_tag.len();
        // What a witness asserts must not help it.
        for command in witness.iter().filter(|command| command.head() != "assert") {
            task.read(command)?;
        }
        for attribute in &mut task.by_tag[own_attributes..] {
            attribute.from_witness = true;
        }
        for statement in task.procedures.iter_mut().flat_map(|procedure| &mut procedure.statements) {
            statement.attributes.extend(task.by_tag.iter().filter(|it| statement.tags.contains(&it.tag)));
        }
        Ok(task)
    }

    fn read(&mut self, command: &'a Sexp) -> Result<()> {
        match (command.head(), command.tail()) {
            ("declare-sort", [name, _]) if self.sorts.declared.is_none() => self.sorts.declared = Some(name.text()),
            ("declare-datatype", [sort, constructors]) => {
                for constructor in constructors.items() {
                    let selector = constructor.tail().first().map(Sexp::head);
                    self.sorts.constructors.push(Constructor { name: constructor.head(), sort: sort.text(), selector });
                }
            }
            ("declare-var", [name, sort]) => self.declare(name, sort.to_string(), GlobalKind::Variable),
            ("declare-const", [name, sort]) => self.declare(name, sort.to_string(), GlobalKind::Constant),
            ("declare-fun", [name, from, to]) if from.to_string() == "(Bool)" && to.text() == "Bool" => {
                self.declare(name, "(Array Bool Bool)".into(), GlobalKind::Function);
            }
            ("define-fun" | "define-fun-rec", _) => self.definitions.push(Definition::read(command)?),
            ("assert", [axiom]) => self.axioms.push(axiom.clone()),
            ("define-proc", parts) => self.procedures.push(Procedure::new(parts, &parts[4])),
            ("define-procs-rec", [signatures, bodies]) => {
                for (signature, body) in signatures.items().iter().zip(bodies.items()) {
                    self.procedures.push(Procedure::new(signature.items(), body));
                }
            }
            ("annotate-tag", [tag, rest @ ..]) => self.by_tag.extend(Attribute::read_all(rest, tag.text())),
            ("verify-call", [name, arguments]) => {
                self.entry = self.procedure(name.text());
                self.arguments = arguments.items();
            }
            ("set-logic" | "set-info" | "set-option", _) => {}
            _ => return Err(OutOfReach(format!("the command {command}"))),
        }
        Ok(())
    }

    fn declare(&mut self, name: &'a Sexp, sort: String, kind: GlobalKind) {
        self.globals.push(Global { variable: Variable { name: name.text(), sort }, kind });
    }

    pub fn procedure(&self, name: &str) -> usize {
        self.procedures.iter().position(|procedure| procedure.name == name).expect("a well-formed script")
    }

    /// The procedures that one calls, directly or not.
    pub fn callees(&self, caller: usize) -> BTreeSet<usize> {
        let mut found = BTreeSet::new();
        let mut pending = vec![caller];
        while let Some(procedure) = pending.pop() {
            for name in self.procedures[procedure].statements.iter().filter_map(|it| it.callee()) {
                let callee = self.procedure(name);
                if found.insert(callee) {
                    pending.push(callee);
                }
            }
        }
        found
    }

    /// The procedures on the cycles of calls through one. None if it is not recursive.
    pub fn recursive_group(&self, procedure: usize) -> BTreeSet<usize> {
        self.callees(procedure).into_iter().filter(|&callee| self.callees(callee).contains(&procedure)).collect()
    }

    /// The positions in `globals` of those that a call may write.
    pub fn globals_written_by(&self, callee: usize) -> BTreeSet<usize> {
        let mut written = BTreeSet::new();
        for procedure in self.callees(callee).into_iter().chain([callee]).map(|index| &self.procedures[index]) {
            for name in procedure.statements.iter().flat_map(|it| it.targets()) {
                if !procedure.hides(name) {
                    written.extend(self.globals.iter().position(|global| global.variable.name == name));
                }
            }
        }
        written
    }

    /// Whether a procedure hides a global variable, which its annotations then cannot speak of.
    pub fn has_hidden_variable(&self, procedure: &Procedure) -> bool {
        self.globals.iter().any(|it| it.kind == GlobalKind::Variable && procedure.hides(it.variable.name))
    }
}
