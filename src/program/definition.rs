//! `define-proc` and `define-procs-rec`.

use std::sync::Arc;

use super::body::BodyReader;
use super::{Author, Procedure, Program};
use crate::syntax::{Diagnostic, Result, Sexp};
use crate::term::{Map, Sort, Term};

/// A header of four items, and a body.
pub(super) type Definition<'a> = (&'a [Sexp], &'a Sexp);

/// The definitions in either shape of `define-procs-rec`.
pub(super) fn recursive_group(items: &[Sexp]) -> Option<Vec<Definition<'_>>> {
    let is_list_of_lists =
        |sexp: &Sexp| sexp.as_list().and_then(<[Sexp]>::first).is_some_and(|first| first.as_list().is_some());
    let (headers, bodies) = match items {
        [headers, bodies] if is_list_of_lists(headers) => (headers.as_list()?, bodies.as_list()?),
        _ => items.split_at(items.len() / 2),
    };
    if headers.is_empty() || headers.len() != bodies.len() {
        return None;
    }
    let mut group = Vec::new();
    for (header, body) in headers.iter().zip(bodies) {
        let body =
            if is_list_of_lists(body) { body.as_list().filter(|inner| inner.len() == 1)?.first()? } else { body };
        group.push((header.as_list().filter(|header| header.len() == 4)?, body));
    }
    Some(group)
}

impl Program {
    pub(super) fn define_procedures(
        &mut self,
        group: &[Definition],
        recursive: bool,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        let first = self.procedures.len();
        for (header, _) in group {
            let procedure = self.header(header, diagnostics)?;
            self.procedure_names.entry(procedure.name).or_insert(self.procedures.len());
            self.procedures.push_back(Arc::new(procedure));
        }
        let mut inline = Vec::new();
        for (id, (_, body)) in (first..).zip(group) {
            let read = BodyReader::new(self, id, recursive, diagnostics).read(body);
            let procedure = Arc::make_mut(&mut self.procedures[id]);
            procedure.statements = read.statements;
            procedure.site = self.sites.len() + read.sites.len() - 1;
            for (site, attributes) in read.sites {
                inline.push((self.add_site(site), attributes));
            }
        }
        // An `at` may name a tag that comes later in the group.
        for (site, attributes) in inline {
            self.annotate(&[site], &attributes, Author::Script, diagnostics);
        }
        Ok(())
    }

    /// Fails with the last fault that leaves the body unreadable. The other faults go to `diagnostics`.
    fn header(&self, header: &[Sexp], diagnostics: &mut Vec<Diagnostic>) -> Result<Procedure> {
        let name = header[0].name("a procedure name")?;
        if self.procedure_names.contains_key(&name) {
            diagnostics.push(header[0].error(format!("the procedure `{name}` is already defined")));
        }
        let (mut by_name, mut faults) = (Map::default(), Vec::new());
        let mut declare = |list: &Sexp| {
            let mut variables = Vec::new();
            for item in list.list("a list of variables with their sorts")? {
                match self.scope.sorted_variable(item) {
                    Ok(var) if by_name.insert(var.name(), var).is_none() => variables.push(var),
                    Ok(var) => faults.push(item.error(format!("`{}` is already declared", var.name()))),
                    Err(fault) => faults.push(fault),
                }
            }
            Ok(variables)
        };
        let (inputs, outputs, locals) = (declare(&header[1])?, declare(&header[2])?, declare(&header[3])?);
        if let Some(last) = faults.pop() {
            diagnostics.extend(faults);
            return Err(last);
        }
        Ok(Procedure {
            name,
            span: header[0].span,
            inputs,
            outputs,
            locals,
            statements: Vec::new(),
            site: 0,
            visible_globals: self.globals.len(),
            enclosing: Term::auxiliary("enclosing", Sort::Int),
            by_name,
        })
    }
}
