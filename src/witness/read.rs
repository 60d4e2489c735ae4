//! Reads witnesses, in the standard's form and in those of other tools.

use itertools::Itertools;

use super::{Claim, Model, Step, Trace, Values};
use crate::program::{AnnotationId, Program, Property, attributes};
use crate::syntax::{Result, Sexp, Symbol};
use crate::term::{Binding, Elaborator, Feature, Lambda, Scope, Term, Var, variables};

/// The commands of one witness.
#[derive(Clone, Default)]
pub struct Document {
    pub traces: Vec<Sexp>,
    pub others: Vec<Sexp>,
}

impl Document {
    /// The number of its `verify-call`, if it says so. It must, where earlier calls have no witness.
    pub fn call(&self) -> Option<usize> {
        self.others.iter().find_map(|command| match command.as_form()? {
            ("set-info", [key, number]) if key.as_keyword() == Some(":verify-call") => {
                Some(number.index("a number").ok()? as usize)
            }
            _ => None,
        })
    }

    /// The commands that define or annotate something.
    pub fn substance(&self) -> impl Iterator<Item = &Sexp> {
        self.others.iter().filter(|command| match command.as_form() {
            Some(("set-info", [key, ..])) => key.as_keyword() == Some(":untagged"),
            Some((word, _)) => !word.starts_with("set-"),
            None => false,
        })
    }
}

/// The witnesses in a file. Each stands between parentheses, or else all commands in a row are one.
pub fn split(items: Vec<Sexp>) -> Result<Vec<Document>> {
    let (mut documents, mut bare) = (Vec::new(), None);
    let add = |document: &mut Document, command: Sexp| match command.as_form() {
        Some(("select-trace", _)) => document.traces.push(command),
        _ => document.others.push(command),
    };
    for item in items {
        if matches!(item.as_word(), Some("correct" | "incorrect" | "success")) {
            documents.extend(bare.take());
        } else if item.as_form().is_some() {
            add(bare.get_or_insert_default(), item);
        } else {
            let mut document = Document::default();
            item.list("a witness")?.iter().for_each(|command| add(&mut document, command.clone()));
            documents.extend(bare.take().into_iter().chain([document]));
        }
    }
    documents.extend(bare);
    Ok(documents)
}

impl Trace {
    /// Reads a `select-trace` command.
    pub fn read(command: &Sexp, program: &Program) -> Result<Trace> {
        let mut parts = &command.list("a trace")?[1..];
        if let [wrapped] = parts
            && wrapped.as_form().is_none()
        {
            parts = wrapped.list("a trace")?;
        }
        let part =
            |name: &str| parts.iter().filter_map(Sexp::as_form).find(|(word, _)| *word == name).map(|(_, items)| items);
        let entry = match part("entry-proc") {
            Some([name]) => name.name("a procedure name")?,
            _ => return Err(command.error("a trace needs `(entry-proc name)`")),
        };
        let mut reader = TraceReader { program, scope: program.scope.clone(), trace: Trace::new(entry) };
        reader.model(part("model").unwrap_or_default())?;
        for sexp in parts {
            reader.part(sexp)?;
        }
        match reader.trace.claim {
            Claim::Open => Err(command.error("a trace must end in `incorrect-annotation` or `invalid-step`")),
            _ => Ok(reader.trace),
        }
    }
}

struct TraceReader<'a> {
    program: &'a Program,
    /// The program's, with the model's definitions in place of its declarations.
    scope: Scope,
    trace: Trace,
}

impl TraceReader<'_> {
    fn part(&mut self, sexp: &Sexp) -> Result<()> {
        match sexp.as_form().ok_or_else(|| sexp.expected("a part of a trace"))? {
            ("model" | "entry-proc", _) => {}
            ("init-global-vars", items) => {
                for item in unwrapped(items) {
                    self.global(item)?;
                }
            }
            ("steps", items) => self.trace.steps = unwrapped(items).iter().map(|step| self.step(step)).try_collect()?,
            ("invalid-step", [step]) => self.trace.claim = Claim::InvalidStep(self.step(step)?),
            ("incorrect-annotation", items @ [_, ..]) => self.trace.claim = self.claim(items)?,
            ("using-annotation", [tag, items @ ..]) => {
                let sites = self.program.tagged(tag.name("a tag")?);
                if sites.is_empty() {
                    return Err(tag.error(format!("no statement has the tag `{tag}`")));
                }
                for (site, (keyword, value)) in sites.into_iter().cartesian_product(attributes(items)?) {
                    self.trace
                        .using
                        .extend(self.program.property(site, keyword, value)?.map(|property| (site, property)));
                }
            }
            _ => return Err(sexp.expected("a part of a trace")),
        }
        Ok(())
    }

    /// Solvers print a model's definitions in any order, so each is tried until those that it needs are in.
    fn model(&mut self, definitions: &[Sexp]) -> Result<()> {
        let mut pending: Vec<&Sexp> = unwrapped(definitions).iter().collect();
        while !pending.is_empty() {
            let (count, mut failure) = (pending.len(), None);
            pending.retain(|definition| self.define(definition).map_err(|error| failure = Some(error)).is_err());
            if let Some(error) = failure.filter(|_| pending.len() == count) {
                return Err(error);
            }
        }
        Ok(())
    }

    fn define(&mut self, definition: &Sexp) -> Result<()> {
        let (name, lambda) = match definition.as_form() {
            Some(("define-fun", [name, parameters, sort, body])) => {
                (name, Elaborator::new(&self.scope).for_model().lambda(parameters, sort, body)?)
            }
            Some(("define-const", [name, sort, body])) => {
                let body =
                    Elaborator::new(&self.scope).for_model().term_of(body, self.scope.sort(sort)?, "the definition")?;
                (name, Lambda { parameters: Vec::new(), body })
            }
            _ => return Err(definition.expected("`define-fun`")),
        };
        require_closed(definition, lambda.body, &lambda.parameters)?;
        let symbol = name.name("a name")?;
        let sorts = lambda.parameters.iter().map(|var| var.sort()).collect_vec();
        let Model { constants, functions } = &mut self.trace.model;
        match self.scope.functions.get(&symbol) {
            None => {}
            Some(&Binding::Constant(constant)) if sorts.is_empty() && constant.sort() == lambda.body.sort() => {
                constants.push((constant, lambda.body));
            }
            Some(&Binding::Function(function))
                if function.definition().is_none()
                    && function.parameters == sorts
                    && function.result == lambda.body.sort() =>
            {
                functions.push((function, lambda.clone()));
            }
            // Some tools repeat the script's own definitions. Those stand.
            Some(_) if matches!(self.program.scope.functions.get(&symbol), Some(Binding::Macro(_))) => return Ok(()),
            Some(_) => {
                return Err(name.error(format!("`{symbol}` is not a declared constant or function of this sort")));
            }
        }
        self.scope.functions.insert(symbol, Binding::Macro(lambda));
        Ok(())
    }

    fn value(&self, item: &Sexp) -> Result<(Symbol, Term)> {
        let (name, value) = item.binding("a variable and its value")?;
        let term = Elaborator::new(&self.scope).for_model().term(value)?;
        require_closed(value, term, &[])?;
        Ok((name.name("a variable")?, term))
    }

    fn values(&self, items: &[Sexp]) -> Result<Values> {
        unwrapped(items).iter().map(|item| self.value(item)).collect()
    }

    fn global(&mut self, item: &Sexp) -> Result<()> {
        let (name, value) = self.value(item)?;
        let (list, var) = match self.program.scope.functions.get(&name) {
            Some(&Binding::Variable(var)) => (&mut self.trace.globals, var),
            Some(&Binding::Constant(var)) => (&mut self.trace.model.constants, var),
            _ => return Err(item.error(format!("`{name}` is not a global variable"))),
        };
        let value = value.coerced(var.sort()).ok_or_else(|| item.error(format!("`{name}` has sort {}", var.sort())))?;
        match list.iter().find(|(known, _)| *known == var) {
            Some(&(_, earlier)) if earlier != value => {
                return Err(item.error(format!("`{name}` already has the value {earlier}")));
            }
            Some(_) => {}
            None => list.push((var, value)),
        }
        Ok(())
    }

    fn step(&self, sexp: &Sexp) -> Result<Step> {
        Ok(match sexp.as_form() {
            Some(("init-proc-vars", [name, items @ ..])) => {
                Step::Init(name.name("a procedure name")?, self.values(items)?)
            }
            Some(("havoc", items)) => Step::Havoc(self.values(items)?),
            Some(("choice", [branch])) => Step::Choice(branch.index("the number of a branch")? as usize),
            Some(("leap", [tag, items @ ..])) => Step::Leap(tag.name("a tag")?, self.values(items)?),
            _ => return Err(sexp.expected("`init-proc-vars`, `havoc`, `choice` or `leap`")),
        })
    }

    fn claim(&self, items: &[Sexp]) -> Result<Claim> {
        let tag = items[0].as_symbol();
        let program = self.program;
        let claimed = attributes(&items[usize::from(tag.is_some())..])?;
        if claimed.is_empty() {
            return Err(items[0].error("`incorrect-annotation` needs an attribute"));
        }
        let meanings = |&(keyword, value): &(&Sexp, Option<&Sexp>)| -> Vec<AnnotationId> {
            let text = value.map_or(keyword.to_string(), |value| format!("{keyword} {value}"));
            let matches = |&id: &AnnotationId| {
                let annotation = &program.annotations[id];
                let is_there = tag.is_none_or(|tag| match annotation.property {
                    Property::Terminates => tag.as_str() == "exit",
                    _ => program.sites[annotation.site].tags.contains(&tag),
                });
                let same_meaning = || {
                    program.property(annotation.site, keyword, value).ok().flatten().as_ref()
                        == Some(&annotation.property)
                };
                is_there && (annotation.to_string() == text || same_meaning())
            };
            (0..program.annotations.len()).filter(matches).collect()
        };
        Ok(Claim::Violates(claimed.iter().map(meanings).collect()))
    }
}

/// Some tools put one more pair of parentheses around a list of lists.
fn unwrapped(items: &[Sexp]) -> &[Sexp] {
    match items {
        [only] => {
            only.as_list().filter(|inner| inner.first().is_none_or(|first| first.as_list().is_some())).unwrap_or(items)
        }
        _ => items,
    }
}

/// A definition that relied on a declared symbol could be circular, and so describe no model at all.
fn require_closed(place: &Sexp, term: Term, parameters: &[Var]) -> Result<()> {
    let is_open = variables([term]).iter().any(|var| !parameters.contains(var));
    match is_open || term.has(Feature::Function) {
        true => Err(place.error("this depends on a symbol that the model does not define")),
        false => Ok(()),
    }
}
