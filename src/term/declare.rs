//! The SMT-LIB commands that declare and define sorts and functions.

use std::sync::OnceLock;

use itertools::Itertools;

use super::build::finite_value;
use super::scope::MAX_SORT_SIZE;
use super::{Binding, Constructor, Datatype, Elaborator, Function, Lambda, Scope, Sort, SortBinding, Term};
use crate::syntax::{Result, Sexp, Symbol};

/// Parametric datatypes could multiply the sorts behind them at each step.
const MAX_COMPONENTS: usize = 1000;

impl Scope {
    /// How each declaring command is written.
    pub const DECLARATIONS: [(&str, &str); 10] = [
        ("declare-const", "(declare-const name sort)"),
        ("declare-fun", "(declare-fun name (sort ...) sort)"),
        ("declare-sort", "(declare-sort name arity)"),
        ("declare-datatype", "(declare-datatype name (constructor ...))"),
        ("declare-datatypes", "(declare-datatypes ((name arity) ...) (datatype ...))"),
        ("define-const", "(define-const name sort term)"),
        ("define-fun", "(define-fun name ((x sort) ...) sort term)"),
        ("define-fun-rec", "(define-fun-rec name ((x sort) ...) sort term)"),
        ("define-funs-rec", "(define-funs-rec ((name ((x sort) ...) sort) ...) (term ...))"),
        ("define-sort", "(define-sort name (parameter ...) sort)"),
    ];

    /// Carries out one of [`Scope::DECLARATIONS`], and returns the names of the constants and functions it adds.
    /// After an error the scope may be half changed.
    pub fn declare(&mut self, command: &Sexp) -> Result<Vec<Symbol>> {
        let (word, items) = command.as_form().ok_or_else(|| command.expected("a command"))?;
        let usage = || {
            let usage =
                Self::DECLARATIONS.iter().find(|(name, _)| *name == word).map_or("a declaration", |entry| entry.1);
            command.error(format!("expected `{usage}`"))
        };
        let (name, binding) = match (word, items) {
            ("declare-const", [name, sort]) => (name, self.uninterpreted(name, &[], sort)?),
            ("declare-fun", [name, parameters, sort]) => {
                (name, self.uninterpreted(name, parameters.list("a list of sorts")?, sort)?)
            }
            ("define-const", [name, sort, body]) => {
                let body = Elaborator::new(self).term_of(body, self.sort(sort)?, "the definition")?;
                (name, Binding::Macro(Lambda { parameters: Vec::new(), body }))
            }
            ("define-fun", [name, parameters, sort, body]) => {
                (name, Binding::Macro(Elaborator::new(self).lambda(parameters, sort, body)?))
            }
            ("define-fun-rec", [header @ .., body]) if header.len() == 3 => return self.recursive(&[(header, body)]),
            ("define-funs-rec", [headers, bodies]) => {
                let (headers, bodies) = (headers.list("a list of headers")?, bodies.list("a list of bodies")?);
                let headers: Vec<&[Sexp]> = headers.iter().map(|header| header.as_list().unwrap_or_default()).collect();
                if headers.len() != bodies.len() || headers.iter().any(|header| header.len() != 3) {
                    return Err(usage());
                }
                return self.recursive(&headers.into_iter().zip(bodies).collect_vec());
            }
            _ => return self.declare_sorts(word, items).unwrap_or_else(|| Err(usage())).map(|()| Vec::new()),
        };
        Ok(vec![self.bind(name, binding)?])
    }

    fn uninterpreted(&self, name: &Sexp, parameters: &[Sexp], result: &Sexp) -> Result<Binding> {
        let parameters: Vec<Sort> = parameters.iter().map(|sort| self.sort(sort)).collect::<Result<_>>()?;
        let (name, result) = (name.name("a name")?, self.sort(result)?);
        Ok(match parameters.is_empty() {
            true => Binding::Constant(Term::fresh(name, result)),
            false => Binding::Function(Function::declare(name, parameters, result)),
        })
    }

    fn recursive(&mut self, definitions: &[(&[Sexp], &Sexp)]) -> Result<Vec<Symbol>> {
        let functions = self.define_recursively(definitions, |scope| Elaborator::new(scope))?;
        Ok(functions.iter().map(|function| function.name).collect())
    }

    /// Each definition is a header of a name, parameters and a sort, and a body.
    pub fn define_recursively(
        &mut self,
        definitions: &[(&[Sexp], &Sexp)],
        elaborator: fn(&Scope) -> Elaborator,
    ) -> Result<Vec<&'static Function>> {
        let mut functions = Vec::new();
        for (header, _) in definitions {
            let parameters = self.sorted_variables(&header[1])?.iter().map(|var| var.sort()).collect();
            let function = Function::declare(header[0].name("a name")?, parameters, self.sort(&header[2])?);
            self.bind(&header[0], Binding::Function(function))?;
            functions.push(function);
        }
        for (function, (header, body)) in functions.iter().zip(definitions) {
            let definition: Lambda = elaborator(self).lambda(&header[1], &header[2], body)?;
            function.definition.get_or_init(|| definition);
        }
        Ok(functions)
    }

    /// `None` if the command has the wrong shape.
    fn declare_sorts(&mut self, word: &str, items: &[Sexp]) -> Option<Result<()>> {
        Some(match (word, items) {
            ("declare-sort", [name]) => self.bind_sort(name, SortBinding::Declared(0)),
            ("declare-sort", [name, arity]) => {
                arity.index("an arity").and_then(|arity| self.bind_sort(name, SortBinding::Declared(arity as usize)))
            }
            ("define-sort", [name, parameters, sort]) => sort_parameters(parameters).and_then(|parameters| {
                self.bind_sort(name, SortBinding::Alias(parameters.len(), self.sort_with(sort, &parameters, 0)?))
            }),
            ("declare-datatype", [name, body]) => self.datatypes(&[(name, None, body)]),
            ("declare-datatypes", [headers, bodies]) => {
                let (headers, bodies) = (headers.as_list()?, bodies.as_list()?);
                let header =
                    |(header, body)| Sexp::binding(header, "").ok().map(|(name, arity)| (name, Some(arity), body));
                let group: Vec<_> = headers.iter().zip(bodies).map(header).collect::<Option<_>>()?;
                (headers.len() == bodies.len()).then(|| self.datatypes(&group))?
            }
            _ => return None,
        })
    }

    /// Declares mutually recursive datatypes, each given by its name, stated arity and body. It is all or nothing,
    /// since the linter goes on after an error, and no term can be built from half a datatype.
    fn datatypes(&mut self, group: &[(&Sexp, Option<&Sexp>, &Sexp)]) -> Result<()> {
        let mut extended = self.clone();
        extended.add_datatypes(group)?;
        *self = extended;
        Ok(())
    }

    fn add_datatypes(&mut self, group: &[(&Sexp, Option<&Sexp>, &Sexp)]) -> Result<()> {
        let mut pending = Vec::new();
        for &(name, arity, body) in group {
            let (parameters, constructors) = match body.as_form() {
                Some(("par", [parameters, constructors])) => (sort_parameters(parameters)?, constructors),
                _ => (Vec::new(), body),
            };
            if let Some(arity) = arity.filter(|arity| arity.index("").ok() != Some(parameters.len() as u32)) {
                return Err(arity.error(format!("the datatype has {} parameters", parameters.len())));
            }
            let declaration =
                Datatype { name: name.name("a sort name")?, arity: parameters.len(), constructors: OnceLock::new() };
            let datatype: &'static Datatype = Box::leak(Box::new(declaration));
            self.bind_sort(name, SortBinding::Datatype(datatype))?;
            let sort = Sort::datatype(datatype, (0..datatype.arity as u32).map(Sort::Parameter).collect());
            pending.push((datatype, sort, parameters, constructors));
        }
        let own: Vec<&Datatype> = pending.iter().map(|entry| entry.0).collect();
        for (datatype, sort, parameters, constructors) in &pending {
            let items = constructors.list("a list of constructors")?.iter().enumerate();
            let read: Vec<Constructor> = items
                .map(|(number, item)| self.constructor(item, *sort, number, parameters, &own))
                .collect::<Result<_>>()?;
            datatype.constructors.get_or_init(|| read);
        }
        for (datatype, sort, _, body) in pending {
            let fault = if sort
                .components()
                .enumerate()
                .any(|(number, part)| number == MAX_COMPONENTS || part.size() > MAX_SORT_SIZE)
            {
                format!(
                    "is built from more than the limit of {MAX_COMPONENTS} sorts, or from one of more than {MAX_SORT_SIZE} parts"
                )
            } else if finite_value(sort).is_none() {
                "has no finite value".into()
            } else {
                continue;
            };
            return Err(body.error(format!("the datatype `{}` {fault}", datatype.name)));
        }
        Ok(())
    }

    fn constructor(
        &mut self,
        sexp: &Sexp,
        sort: Sort,
        number: usize,
        parameters: &[Symbol],
        group: &[&Datatype],
    ) -> Result<Constructor> {
        let (name, selectors) = sexp.as_list().and_then(<[Sexp]>::split_first).unwrap_or((sexp, &[]));
        let name = self.bind(name, Binding::Constructor(sort, number))?;
        let mut fields = Vec::new();
        for (field, selector) in selectors.iter().enumerate() {
            let (name, field_sort) = selector.binding("a selector with its sort")?;
            let read = self.sort_with(field_sort, parameters, 0)?;
            if !is_regular(read, group) {
                return Err(field_sort.error("a datatype may refer to itself only with plain parameters as arguments"));
            }
            fields.push((self.bind(name, Binding::Selector(sort, number, field))?, read));
        }
        Ok(Constructor { name, fields })
    }
}

/// Otherwise a datatype would be built from infinitely many different sorts.
fn is_regular(sort: Sort, group: &[&Datatype]) -> bool {
    match sort {
        Sort::Datatype(parts) if group.contains(&parts.0) => parts.1.iter().all(|sort| sort.arguments().is_empty()),
        _ => sort.arguments().into_iter().all(|sort| is_regular(sort, group)),
    }
}

fn sort_parameters(list: &Sexp) -> Result<Vec<Symbol>> {
    list.list("a list of sort parameters")?.iter().map(|name| name.name("a sort parameter")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::read_all;

    #[test]
    fn a_faulty_datatype_leaves_no_constructor_behind() {
        let items = read_all("(declare-datatype Box ((full (item Int)) (odd (part Missing)))) (full 1)", 0).unwrap();
        let mut scope = Scope::default();
        assert_eq!(scope.declare(&items[0]).unwrap_err().message, "unknown sort `Missing`");
        assert_eq!(Elaborator::new(&scope).term(&items[1]).unwrap_err().message, "unknown function `full`");
    }
}
