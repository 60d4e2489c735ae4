//! What names mean, and the translation of terms.

use std::collections::HashMap;

use itertools::Itertools;

use super::expr::Expr;
use super::task::Definition;
use super::theories::{self, Function};
use super::value::{Sorts, Value, is_abstract};
use super::{OutOfReach, Result};
use crate::sexp::Sexp;

/// A variable hides a definition or a constructor, and those hide a theory's symbol.
#[derive(Clone)]
pub struct Scope<'a> {
    sorts: &'a Sorts<'a>,
    /// The first of a name counts, so that a witness cannot redefine the script's.
    pub definitions: &'a [Definition<'a>],
    /// Variables, constants and declared functions. A history variable goes by the text of its term, `(at x t)`.
    pub names: HashMap<String, Expr>,
}

impl<'a> Scope<'a> {
    pub fn new(sorts: &'a Sorts, definitions: &'a [Definition]) -> Self {
        Scope { sorts, definitions, names: HashMap::new() }
    }

    /// The body of each definition. It sees the definitions before it, and itself if it is recursive.
    pub fn bodies(&self) -> Result<Vec<Expr>> {
        let mut bodies = Vec::new();
        for (position, definition) in self.definitions.iter().enumerate() {
            let visible = position + usize::from(definition.is_recursive);
            let mut inner = Scope { definitions: &self.definitions[..visible], ..self.clone() };
            for (position, parameter) in definition.parameters.iter().enumerate() {
                inner.names.insert(parameter.head().to_owned(), Expr::Parameter(position));
            }
            bodies.push(inner.translate(definition.body)?);
        }
        Ok(bodies)
    }

    pub fn translate_all(&self, terms: &[Sexp]) -> Result<Vec<Expr>> {
        terms.iter().map(|term| self.translate(term)).collect()
    }

    pub fn translate(&self, term: &Sexp) -> Result<Expr> {
        let unknown = || OutOfReach(format!("the term {term}"));
        let Sexp::List(items) = term else { return self.symbol(term) };
        match (term.head(), term.tail()) {
            ("at", _) => self.names.get(&term.to_string()).cloned().ok_or_else(unknown),
            ("!" | "as", [inner, ..]) => self.translate(inner),
            ("_", [value, width]) => {
                let value = value.text().trim_start_matches("bv").parse().map_err(|_| unknown())?;
                let width = width.text().parse().ok().filter(|&width| width < 32).ok_or_else(unknown)?;
                Ok(Expr::Constant(Value::bits(value, width)))
            }
            ("let", [bindings, body]) => {
                let mut inner = self.clone();
                for binding in bindings.items() {
                    inner.names.insert(binding.head().to_owned(), self.translate(&binding.tail()[0])?);
                }
                inner.translate(body)
            }
            ("match", [subject, cases]) => self.cases(&self.translate(subject)?, cases.items()),
            ("forall", [variables, body]) => Expr::apply("and", self.instances(variables, body)?),
            ("exists", [variables, body]) => Expr::apply("or", self.instances(variables, body)?),
            (name, arguments) => match items.first().ok_or_else(unknown)?.items() {
                [] => self.call(name, self.translate_all(arguments)?),
                [_, is, name] if is.text() == "is" => {
                    let constructor = self.sorts.constructor(name.text()).ok_or_else(unknown)?;
                    Ok(on_data(theories::test, constructor, self.translate_all(arguments)?))
                }
                [mark, name, indices @ ..] if mark.text() == "_" => {
                    Expr::apply(name.text(), self.translate_all(&[indices, arguments].concat())?)
                }
                [_, name, _] => self.call(name.text(), self.translate_all(arguments)?),
                _ => Err(unknown()),
            },
        }
    }

    fn symbol(&self, symbol: &Sexp) -> Result<Expr> {
        if let Some(meaning) = self.names.get(symbol.text()) {
            return Ok(meaning.clone());
        }
        if is_abstract(symbol) {
            let index = symbol.text()[1..].parse().map_err(|_| OutOfReach(format!("the element {symbol}")))?;
            return Ok(Expr::Constant(Value::Element(index)));
        }
        match Value::literal(symbol.text()) {
            Some(value) => Ok(Expr::Constant(value)),
            None => self.call(symbol.text(), Vec::new()),
        }
    }

    fn call(&self, name: &str, arguments: Vec<Expr>) -> Result<Expr> {
        if let (Some(table), [index]) = (self.names.get(name), &arguments[..]) {
            return Expr::apply("select", vec![table.clone(), index.clone()]);
        }
        let fits = |it: &Definition| it.name == name && it.parameters.len() == arguments.len();
        if let Some(position) = self.definitions.iter().position(fits) {
            return Ok(Expr::Call(position, arguments.into()));
        }
        if let Some(constructor) = self.sorts.constructor(name) {
            return Ok(on_data(theories::construct, constructor, arguments));
        }
        if let Some(constructor) = self.sorts.constructors.iter().position(|it| it.selector == Some(name)) {
            return Ok(on_data(theories::select_field, constructor, arguments));
        }
        Expr::apply(name, arguments)
    }

    /// The cases of a `match`, as nested `ite`.
    fn cases(&self, subject: &Expr, cases: &[Sexp]) -> Result<Expr> {
        let ([pattern, body], rest) = (cases[0].items(), &cases[1..]) else {
            return Err(OutOfReach(format!("the case {}", cases[0])));
        };
        let mut inner = self.clone();
        let name = pattern.items().first().unwrap_or(pattern).text();
        let Some(constructor) = self.sorts.constructor(name) else {
            inner.names.insert(name.to_owned(), subject.clone());
            return inner.translate(body);
        };
        if let [field] = pattern.tail() {
            let value = on_data(theories::select_field, constructor, vec![subject.clone()]);
            inner.names.insert(field.text().to_owned(), value);
        }
        let body = inner.translate(body)?;
        if rest.is_empty() {
            return Ok(body);
        }
        Ok(Expr::ite(on_data(theories::test, constructor, vec![subject.clone()]), body, self.cases(subject, rest)?))
    }

    fn instances(&self, variables: &Sexp, body: &Sexp) -> Result<Vec<Expr>> {
        let sorts = variables.items().iter().map(|variable| variable.tail()[0].to_string()).collect_vec();
        if sorts.iter().any(|sort| sort == "Int") {
            return Err(OutOfReach("a quantifier over the integers".into()));
        }
        let domains: Vec<_> = sorts.iter().map(|sort| self.sorts.values(sort)).try_collect()?;
        let mut instances = Vec::new();
        for values in domains.into_iter().multi_cartesian_product() {
            let mut inner = self.clone();
            for (variable, value) in variables.items().iter().zip(values) {
                inner.names.insert(variable.head().to_owned(), Expr::Constant(value));
            }
            instances.push(inner.translate(body)?);
        }
        Ok(instances)
    }
}

fn on_data(function: Function, constructor: usize, mut arguments: Vec<Expr>) -> Expr {
    arguments.insert(0, Expr::Constant(Value::Data { constructor, field: None }));
    Expr::Apply(function, arguments.into())
}
