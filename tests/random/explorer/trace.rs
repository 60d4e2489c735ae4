//! Reads a `select-trace` command.

use itertools::Itertools;

use super::expr::{Expr, Valuation};
use super::graph::Origin;
use super::procedure::Attribute;
use super::scope::Scope;
use super::task::{Definition, Task};
use super::value::{Value, is_abstract};
use super::{Claim, OutOfReach, Result};
use crate::sexp::{Sexp, read};

pub enum Step {
    Choice(usize),
    /// The step's keyword, the procedure or tag that it names, and its values.
    Values(String, String, Vec<(String, Value)>),
}

impl Step {
    /// The values of the step, if it is the kind of step that `origin` takes.
    pub fn values_for(&self, origin: &Origin) -> Option<&[(String, Value)]> {
        let Step::Values(keyword, name, values) = self else { return None };
        let fits = match origin {
            Origin::Globals => keyword == "init-global-vars",
            Origin::Entry(procedure) => keyword == "init-proc-vars" && name == procedure,
            Origin::Havoc => keyword == "havoc",
            Origin::Leap(tags) => keyword == "leap" && tags.contains(name),
            Origin::History => false,
        };
        if fits { Some(values) } else { None }
    }
}

pub struct Trace {
    /// The first step gives the constants and the globals.
    pub steps: Vec<Step>,
    pub claim: Claim,
    /// How many elements of the declared sort it names.
    pub elements: usize,
}

impl Trace {
    pub fn read(command: &Sexp, task: &Task) -> Result<Trace> {
        let elements = command.descendants().into_iter().filter(|it| is_abstract(it)).unique().collect_vec();
        let command = command.replace(&mut |part| {
            let index = elements.iter().position(|&element| element == part)?;
            Some(Sexp::atom(&format!("@{index}")))
        });
        let part = |name: &str| command.tail().iter().find(|part| part.head() == name).map_or(&[][..], Sexp::tail);

        let definitions: Vec<Definition> = part("model").iter().map(Definition::read).try_collect()?;
        let scope = Scope::new(&task.sorts, &definitions);
        let model = Model { bodies: scope.bodies()?, scope };
        let mut first = model.values(part("init-global-vars"))?;
        for definition in &definitions {
            if task.globals.iter().any(|global| global.variable.name == definition.name) {
                first.push((definition.name.to_owned(), model.interpretation(definition)?));
            }
        }
        let mut steps = vec![Step::Values("init-global-vars".into(), String::new(), first)];
        for step in part("steps") {
            steps.push(model.step(step)?);
        }

        let claimed = part("incorrect-annotation");
        let tags = claimed.iter().take(1).map(Sexp::text).filter(|tag| !tag.starts_with(':')).collect_vec();
        let attributes = Attribute::read_all(claimed, "");
        let attribute = attributes.first().ok_or_else(|| OutOfReach("a trace that claims no violation".into()))?;
        Ok(Trace { steps, claim: Claim::new(attribute, &tags), elements: elements.len() })
    }

    pub fn has_leaps(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::Values(keyword, ..) if keyword == "leap"))
    }
}

/// The definitions of a trace, in which its values are read.
struct Model<'a> {
    scope: Scope<'a>,
    bodies: Vec<Expr>,
}

impl Model<'_> {
    fn step(&self, step: &Sexp) -> Result<Step> {
        let keyword = step.head().to_owned();
        match (step.head(), step.tail()) {
            ("choice", [index]) => Ok(Step::Choice(index.text().parse().unwrap_or(usize::MAX))),
            ("havoc", pairs) => Ok(Step::Values(keyword, String::new(), self.values(pairs)?)),
            (_, [name, pairs @ ..]) => Ok(Step::Values(keyword, name.to_string(), self.values(pairs)?)),
            _ => Err(OutOfReach(format!("the step {step}"))),
        }
    }

    fn values(&self, pairs: &[Sexp]) -> Result<Vec<(String, Value)>> {
        let mut values = Vec::new();
        for pair in pairs {
            let [variable, value] = pair.items() else { return Err(OutOfReach(format!("the value {pair}"))) };
            values.push((variable.to_string(), self.value(value)?));
        }
        Ok(values)
    }

    fn interpretation(&self, definition: &Definition) -> Result<Value> {
        let name = definition.name;
        if definition.parameters.is_empty() {
            return self.value(&Sexp::atom(name));
        }
        self.value(&read(&format!("(store (const ({name} false)) true ({name} true))")))
    }

    fn value(&self, term: &Sexp) -> Result<Value> {
        Valuation::new(&self.bodies, &[]).value(&self.scope.translate(term)?)
    }
}
