//! A script taken apart: declarations, procedures, and the attributes of each statement.

use std::collections::BTreeSet;

use super::{OutOfReach, Result};
use crate::sexp::Sexp;

pub struct Procedure {
    pub name: String,
    pub inputs: Vec<Sexp>,
    pub outputs: Vec<Sexp>,
    pub locals: Vec<Sexp>,
    pub body: Sexp,
}

impl Procedure {
    fn new(signature: &[Sexp], body: &Sexp) -> Procedure {
        let [inputs, outputs, locals] = [1, 2, 3].map(|i| signature[i].items().to_vec());
        Procedure { name: signature[0].text().to_owned(), inputs, outputs, locals, body: body.clone() }
    }

    pub fn variables(&self) -> impl Iterator<Item = &Sexp> {
        self.inputs.iter().chain(&self.outputs).chain(&self.locals)
    }
}

#[derive(Clone)]
pub struct Attribute {
    pub keyword: String,
    pub value: Option<Sexp>,
    /// The tag through which it is attached: for one written inline, the statement's first.
    pub tag: String,
    pub from_witness: bool,
}

/// A statement without its `!`, and all that is attached to it.
pub struct Annotated<'a> {
    pub statement: &'a Sexp,
    pub tags: Vec<String>,
    pub attributes: Vec<Attribute>,
}

impl Annotated<'_> {
    pub fn terms<'a>(&'a self, keyword: &'a str) -> impl Iterator<Item = &'a Sexp> {
        self.attributes.iter().filter(move |it| it.keyword == keyword).filter_map(|it| it.value.as_ref())
    }

    pub fn has(&self, keyword: &str) -> bool {
        self.terms(keyword).next().is_some()
    }

    /// Each measure with its keyword, as a list of entries.
    pub fn measures(&self) -> Vec<(&'static str, &[Sexp])> {
        let simple = self.terms(":decreases").map(|term| (":decreases", std::slice::from_ref(term)));
        simple.chain(self.terms(":decreases-lex").map(|terms| (":decreases-lex", terms.items()))).collect()
    }
}

#[derive(Default)]
pub struct Task {
    /// Global variables and constants, each as `(name sort)`.
    pub globals: Vec<Sexp>,
    pub constants: BTreeSet<String>,
    pub definitions: Vec<Sexp>,
    pub axioms: Vec<Sexp>,
    pub procedures: Vec<Procedure>,
    pub by_tag: Vec<Attribute>,
    pub entry: String,
    pub arguments: Vec<Sexp>,
}

impl Task {
    pub fn new(script: &Sexp, witness: &[Sexp]) -> Result<Task> {
        let mut task = Task::default();
        let commands = script.items().iter().map(|it| (it, false)).chain(witness.iter().map(|it| (it, true)));
        for (command, from_witness) in commands {
            match (command.head(), command.tail()) {
                ("declare-var" | "declare-const", declaration) => {
                    if command.head() == "declare-const" {
                        task.constants.insert(declaration[0].text().to_owned());
                    }
                    task.globals.push(Sexp::List(declaration.to_vec()));
                }
                ("define-fun", _) => task.definitions.push(command.clone()),
                ("assert", [axiom]) if !from_witness => task.axioms.push(axiom.clone()),
                ("define-proc", parts) => task.procedures.push(Procedure::new(parts, &parts[4])),
                ("define-procs-rec", [signatures, bodies]) => {
                    let pairs = signatures.items().iter().zip(bodies.items());
                    task.procedures.extend(pairs.map(|(signature, body)| Procedure::new(signature.items(), body)));
                }
                ("annotate-tag", [tag, rest @ ..]) => task.by_tag.extend(attributes(rest, tag.text(), from_witness)),
                ("verify-call", [name, arguments]) => {
                    task.entry = name.text().to_owned();
                    task.arguments = arguments.items().to_vec();
                }
                // What a witness asserts must not help it.
                ("assert" | "set-logic" | "set-info" | "set-option" | "get-witness", _) => {}
                _ => return Err(OutOfReach(format!("the command {command}"))),
            }
        }
        Ok(task)
    }

    pub fn procedure(&self, name: &str) -> usize {
        self.procedures.iter().position(|procedure| procedure.name == name).expect("a defined procedure")
    }

    pub fn annotated<'a>(&self, mut statement: &'a Sexp) -> Annotated<'a> {
        let mut all = Vec::new();
        while let ("!", [inner, rest @ ..]) = (statement.head(), statement.tail()) {
            all.extend(attributes(rest, "", false));
            statement = inner;
        }
        let tags = all.iter().filter(|it| it.keyword == ":tag").filter_map(|it| it.value.as_ref());
        let tags: Vec<String> = tags.map(Sexp::to_string).collect();
        for attribute in &mut all {
            attribute.tag = tags.first().cloned().unwrap_or_default();
        }
        all.extend(self.by_tag.iter().filter(|it| tags.contains(&it.tag)).cloned());
        Annotated { statement, tags, attributes: all }
    }

    /// A statement and all statements inside it.
    pub fn statements<'a>(&self, statement: &'a Sexp) -> Vec<Annotated<'a>> {
        let own = self.annotated(statement);
        let children = match own.statement.head() {
            "sequence" | "choice" => own.statement.tail(),
            "if" | "while" => &own.statement.tail()[1..],
            _ => &[],
        };
        std::iter::once(own).chain(children.iter().flat_map(|child| self.statements(child))).collect()
    }

    /// The procedures that a statement calls, directly or not.
    pub fn callees(&self, statement: &Sexp) -> BTreeSet<usize> {
        let (mut found, mut pending) = (BTreeSet::new(), vec![statement]);
        while let Some(statement) = pending.pop() {
            for call in statement.descendants().into_iter().filter(|it| it.head() == "call") {
                let callee = self.procedure(call.tail()[0].text());
                if found.insert(callee) {
                    pending.push(&self.procedures[callee].body);
                }
            }
        }
        found
    }

    /// The positions in `globals` of those that the callees of a statement write.
    pub fn globals_written_by_callees(&self, statement: &Sexp) -> BTreeSet<usize> {
        let mut slots = BTreeSet::new();
        for callee in self.callees(statement).into_iter().map(|index| &self.procedures[index]) {
            let names =
                written(&callee.body).into_iter().filter(|&name| callee.variables().all(|it| it.head() != name));
            slots.extend(names.filter_map(|name| self.globals.iter().position(|global| global.head() == name)));
        }
        slots
    }
}

/// The names that a statement assigns, havocs or receives results in.
pub fn written(statement: &Sexp) -> Vec<&str> {
    let mut names = Vec::new();
    for part in statement.descendants() {
        match part.head() {
            "assign" => names.extend(part.tail().iter().map(Sexp::head)),
            "havoc" => names.extend(part.tail().iter().map(Sexp::text)),
            "call" => names.extend(part.tail()[2].items().iter().map(Sexp::text)),
            _ => {}
        }
    }
    names
}

pub fn attributes(items: &[Sexp], tag: &str, from_witness: bool) -> Vec<Attribute> {
    let is_keyword = |item: &Sexp| item.text().starts_with(':');
    let attribute = |(position, keyword): (usize, &Sexp)| Attribute {
        keyword: keyword.text().to_owned(),
        value: items.get(position + 1).filter(|item| !is_keyword(item)).cloned(),
        tag: tag.to_owned(),
        from_witness,
    };
    items.iter().enumerate().filter(|(_, item)| is_keyword(item)).map(attribute).collect()
}
