//! Reads a trace.

use itertools::Itertools;

use super::{Claim, Model, Step, Trace, Values};
use crate::program::{AnnotationId, Author, Program, Property, SiteId, attributes, prefix};
use crate::syntax::{Diagnostic, Result, Sexp, Symbol};
use crate::term::{
    Binding, Elaborator, Feature, Function, Lambda, Op, Scope, Set, Sort, Term, Var, occurrences, variables,
};

impl Trace {
    /// Those of some `select-trace` commands that can be read.
    pub fn read_all(commands: &[Sexp], program: &Program, diagnostics: &mut Vec<Diagnostic>) -> Vec<Trace> {
        let (traces, errors): (Vec<_>, Vec<_>) =
            commands.iter().map(|each| Trace::read(each, program)).partition_result();
        diagnostics.extend(errors);
        traces
    }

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
        let mut reader = TraceReader {
            program: program.clone(),
            scope: program.scope.clone(),
            auxiliary: Set::default(),
            own_functions: Set::default(),
            trace: Trace::new(entry),
        };
        let mut seen = Set::default();
        for sexp in parts {
            let word = match sexp.as_form().map_or("", |(word, _)| word) {
                "using-annotation" | "" => continue,
                "incorrect-annotation" | "correct-annotation" | "invalid-step" => "claim",
                word => word,
            };
            if !seen.insert(word) {
                return Err(sexp.error(format!("a trace has only one `{word}`")));
            }
        }
        reader.model(part("model").unwrap_or_default())?;
        for sexp in parts {
            reader.part(sexp)?;
        }
        match reader.trace.claim {
            Claim::Open => {
                Err(command.error("a trace must end in `incorrect-annotation`, `correct-annotation` or `invalid-step`"))
            }
            _ => Ok(reader.trace),
        }
    }
}

struct TraceReader {
    /// With the definitions that the model adds.
    program: Program,
    /// The program's, with the model's definitions in place of its declarations.
    scope: Scope,
    /// The names of those added definitions.
    auxiliary: Set<Symbol>,
    /// The functions that the model defines recursively.
    own_functions: Set<&'static Function>,
    trace: Trace,
}

impl TraceReader {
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
            ("correct-annotation", [_, ..]) => self.trace.claim = Claim::Harmless,
            ("using-annotation", [tag, items @ ..]) => {
                for (site, (keyword, value)) in self.sites(tag)?.into_iter().cartesian_product(attributes(items)?) {
                    let property = self.program.property(site, keyword, value, Author::Trace)?;
                    self.trace.using.extend(property.map(|property| (site, property)));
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
        match self.trace.model.meanings().map(|(function, _)| function.name).duplicates().next() {
            Some(name) => Err(definitions[0].error(format!("the model defines `{name}` twice"))),
            None => Ok(()),
        }
    }

    fn sites(&self, tag: &Sexp) -> Result<Vec<SiteId>> {
        let name = tag.name("a tag")?;
        let sites = self.program.implicit_site(name).map_or_else(|| self.program.tagged(name), |site| vec![site]);
        if sites.is_empty() { Err(tag.error(format!("no statement has the tag `{tag}`"))) } else { Ok(sites) }
    }

    fn define(&mut self, definition: &Sexp) -> Result<()> {
        let mut elaborator = Elaborator::new(&self.scope).for_model();
        let (name, lambda) = match definition.as_form() {
            Some(("define-fun", [name, parameters, sort, body])) => (name, elaborator.lambda(parameters, sort, body)?),
            Some(("define-const", [name, sort, body])) => {
                let body = elaborator.term_of(body, self.scope.sort(sort)?, "the definition")?;
                (name, Lambda { parameters: Vec::new(), body })
            }
            Some(("define-fun-rec", [header @ .., body])) => return self.define_recursively(&[(header, body)]),
            Some(("define-funs-rec", [headers, bodies])) => {
                let headers: Vec<&[Sexp]> =
                    headers.list("headers")?.iter().map(|each| each.list("a header")).try_collect()?;
                let bodies = bodies.list("a list of bodies")?;
                if headers.len() != bodies.len() {
                    return Err(definition.expected("as many bodies as headers"));
                }
                return self.define_recursively(&headers.into_iter().zip(bodies).collect_vec());
            }
            _ => return Err(definition.expected("`define-fun`, `define-fun-rec` or `define-funs-rec`")),
        };
        if self.is_defined_by_script(name) {
            return Ok(());
        }
        self.require_closed(definition, lambda.body, &lambda.parameters)?;
        self.interpret(name, lambda)
    }

    /// Each declared function then means a new recursive one.
    fn define_recursively(&mut self, group: &[(&[Sexp], &Sexp)]) -> Result<()> {
        if let Some((_, body)) = group.iter().find(|(header, _)| header.len() != 3) {
            return Err(body.error("this needs a name, parameters and a sort before it"));
        } else if group.iter().all(|(header, _)| self.is_defined_by_script(&header[0])) {
            return Ok(());
        }
        let mut scope = self.scope.clone();
        for (header, _) in group {
            scope.functions.remove(&header[0].name("a name")?);
        }
        let functions = scope.define_recursively(group, |scope| Elaborator::new(scope).for_model())?;
        self.own_functions.extend(&functions);
        let definitions = functions.iter().filter_map(|function| function.definition());
        for (definition, (_, body)) in definitions.zip(group) {
            self.require_closed(body, definition.body, &definition.parameters)?;
        }
        for (function, (header, _)) in functions.into_iter().zip(group) {
            let parameters = function.parameters.iter().map(|&sort| Term::auxiliary("x", sort)).collect_vec();
            let body = Term::apply(Op::Function(function), &parameters, function.result);
            self.interpret(&header[0], Lambda { parameters, body })?;
        }
        Ok(())
    }

    /// Some tools repeat the script's own definitions. Those stand.
    fn is_defined_by_script(&self, name: &Sexp) -> bool {
        let Some(name) = name.as_symbol().filter(|name| !self.auxiliary.contains(name)) else { return false };
        match self.program.scope.functions.get(&name) {
            Some(Binding::Macro(_)) => true,
            Some(Binding::Function(function)) => function.definition().is_some(),
            _ => false,
        }
    }

    fn interpret(&mut self, name: &Sexp, lambda: Lambda) -> Result<()> {
        let symbol = name.name("a name")?;
        let (sorts, result) = (lambda.parameters.iter().map(|var| var.sort()).collect_vec(), lambda.body.sort());
        let Model { constants, functions, over_integers } = &mut self.trace.model;
        match self.scope.functions.get(&symbol) {
            None => {
                if let Some(stem) = symbol.as_str().strip_prefix(prefix::INTEGERS)
                    && let Some(&Binding::Function(function)) = self.program.scope.functions.get(&Symbol::new(stem))
                    && function.definition().is_none()
                    && function.sorts().map(Sort::over_integers).eq(sorts.iter().copied().chain([result]))
                {
                    over_integers.push((function, lambda.clone()));
                }
                self.auxiliary.insert(symbol);
                self.program.scope.functions.insert(symbol, Binding::Macro(lambda.clone()));
            }
            Some(&Binding::Constant(constant)) if sorts.is_empty() && constant.sort() == result => {
                constants.push((constant, lambda.body));
            }
            Some(&Binding::Function(function))
                if function.definition().is_none() && function.parameters == sorts && function.result == result =>
            {
                functions.push((function, lambda.clone()));
            }
            Some(_) => {
                return Err(name.error(format!("`{symbol}` is not a declared constant or function of this sort")));
            }
        }
        self.scope.functions.insert(symbol, Binding::Macro(lambda));
        Ok(())
    }

    /// A definition that relied on a declared symbol could be circular, and so describe no model at all.
    fn require_closed(&self, place: &Sexp, term: Term, parameters: &[Var]) -> Result<()> {
        if term.is_literal() {
            return Ok(());
        }
        let is_own = |part: &Term| matches!(part.op(), Some(Op::Function(each)) if self.own_functions.contains(each));
        let has_own_functions = occurrences(Feature::Function, [term]).iter().all(is_own);
        match has_own_functions && variables([term]).iter().all(|var| parameters.contains(var)) {
            true => Ok(()),
            false => Err(place.error("this depends on a symbol that the model does not define")),
        }
    }

    fn value(&self, item: &Sexp) -> Result<(Symbol, Term)> {
        let (name, value) = item.binding("a variable and its value")?;
        let term = Elaborator::new(&self.scope).for_model().term(value)?;
        self.require_closed(value, term, &[])?;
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
            Some(("leap", [tag, items @ ..])) => {
                let tag = tag.name("a tag")?;
                let tag = self.program.implicit_site(tag).map_or(tag, |site| self.program.site_name(site));
                Step::Leap(tag, self.values(items)?)
            }
            _ => return Err(sexp.expected("`init-proc-vars`, `havoc`, `choice` or `leap`")),
        })
    }

    fn claim(&self, items: &[Sexp]) -> Result<Claim> {
        let tag = items[0].as_symbol();
        let program = &self.program;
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
                    program.property(annotation.site, keyword, value, Author::Proof).ok().flatten().as_ref()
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
