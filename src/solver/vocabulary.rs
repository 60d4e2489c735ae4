//! Invented names for a solver, their declarations, and the way back from them.
//!
//! No name from a script reaches a solver unchanged, so none can be mistaken for one of its keywords.

use std::fmt::Write;

use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

use crate::syntax::Symbol;
use crate::term::{Binding, Function, Map, Names, Op, Scope, Sort, SortBinding, Term, Var};

#[derive(Default)]
pub struct Vocabulary {
    /// Declarations of the names that have been handed out, not yet sent to the solver.
    pub declarations: String,
    /// For reading the solver's replies.
    pub scope: Scope,
    /// Functions that have a name, but are still to be declared or defined.
    pub(super) undeclared: Vec<&'static Function>,
    /// The elements named so far, which the solver must be told are distinct.
    pub(super) elements: Vec<Term>,
    pub functions: Map<&'static Function, String>,
    constants: Map<Term, String>,
    sorts: Map<Sort, String>,
    next: usize,
}

impl Vocabulary {
    /// A name that recalls `hint`. The number after the mark makes it unique, and no keyword.
    pub fn invent(&mut self, hint: Symbol) -> String {
        let plain: String = hint.as_str().chars().filter(|c| c.is_ascii_alphanumeric() || *c == '_').take(24).collect();
        let stem = plain.trim_start_matches(|c: char| !c.is_ascii_alphabetic());
        self.next += 1;
        format!("{}.{}", if stem.is_empty() { "v" } else { stem }, self.next)
    }

    fn constant(&mut self, term: Term) -> String {
        if let Some(name) = self.constants.get(&term) {
            return name.clone();
        }
        let (name, sort) = (self.invent(term.name()), self.sort(term.sort()));
        let _ = writeln!(self.declarations, "(declare-fun {name} () {sort})");
        self.constants.insert(term, name.clone());
        self.elements.extend((!term.is_var()).then_some(term));
        name
    }

    fn name_sort(&mut self, sort: Sort, hint: Symbol) -> String {
        let name = self.invent(hint);
        self.scope.sorts.insert(Symbol::new(&name), SortBinding::Alias(0, sort));
        self.sorts.insert(sort, name.clone());
        name
    }

    /// Each instance of a parametric datatype is declared as a plain one, which every solver prints alike.
    fn declare_datatypes(&mut self, root: Sort) {
        let sorts = root.components().collect_vec();
        let numbers: Map<Sort, usize> = sorts.iter().copied().zip(0..).collect();
        let mut uses = DiGraphMap::<usize, ()>::new();
        for (number, sort) in sorts.iter().enumerate() {
            uses.add_node(number);
            sort.parts().iter().for_each(|part| _ = uses.add_edge(number, numbers[part], ()));
        }
        // Parts come first.
        for component in kosaraju_scc(&uses) {
            let is_new_datatype = |sort: &Sort| matches!(sort, Sort::Datatype(_)) && !self.sorts.contains_key(sort);
            let group =
                component.into_iter().sorted().map(|number| sorts[number]).filter(is_new_datatype).collect_vec();
            if !group.is_empty() {
                self.declare_group(group);
            }
        }
    }

    fn declare_group(&mut self, group: Vec<Sort>) {
        let headers = group.iter().map(|&sort| format!("({} 0)", self.name_sort(sort, Symbol::new("D")))).join(" ");
        let mut bodies = Vec::new();
        for sort in group {
            let mut constructors = Vec::new();
            for (number, constructor) in sort.constructors().into_iter().enumerate() {
                let name = self.constructor(sort, number);
                self.scope.functions.insert(Symbol::new(&name), Binding::Constructor(sort, number));
                let mut text = format!("({name}");
                for (field, (_, field_sort)) in constructor.fields.into_iter().enumerate() {
                    self.scope
                        .functions
                        .insert(Symbol::new(&format!("{name}.f{field}")), Binding::Selector(sort, number, field));
                    let _ = write!(text, " ({name}.f{field} {})", self.sort(field_sort));
                }
                constructors.push(text + ")");
            }
            bodies.push(format!("({})", constructors.join(" ")));
        }
        let _ = writeln!(self.declarations, "(declare-datatypes ({headers}) ({}))", bodies.join(" "));
    }

    fn constructor(&mut self, sort: Sort, number: usize) -> String {
        format!("{}.c{number}", self.sort(sort))
    }

    pub(super) fn function(&mut self, function: &'static Function) -> String {
        if !self.functions.contains_key(function) {
            let name = self.invent(function.name);
            self.functions.insert(function, name);
            self.undeclared.push(function);
        }
        self.functions[function].clone()
    }
}

impl Names for Vocabulary {
    fn variable(&mut self, var: Var) -> String {
        self.constant(var)
    }

    fn sort(&mut self, sort: Sort) -> String {
        match sort {
            _ if self.sorts.contains_key(&sort) => {}
            Sort::Array(parts) => return format!("(Array {} {})", self.sort(parts.0), self.sort(parts.1)),
            Sort::Datatype(_) => self.declare_datatypes(sort),
            Sort::Declared(parts) => {
                let name = self.name_sort(sort, parts.0);
                let _ = writeln!(self.declarations, "(declare-sort {name} 0)");
            }
            _ => return sort.to_string(),
        }
        self.sorts[&sort].clone()
    }

    fn declared(&mut self, application: Term) -> String {
        let operand = || application.children()[0].sort();
        match application.op() {
            Some(Op::Function(function)) => self.function(function),
            Some(Op::Construct(number)) => self.constructor(application.sort(), number),
            Some(Op::Field(number, field)) => format!("{}.f{field}", self.constructor(operand(), number)),
            Some(Op::Is(number)) => format!("(_ is {})", self.constructor(operand(), number)),
            _ => self.constant(application),
        }
    }

    fn local(&mut self, hint: Symbol) -> String {
        self.invent(hint)
    }

    /// The older names, which old and new solvers both know.
    fn theory_operator(&self, name: &'static str) -> &'static str {
        match name {
            "ubv_to_int" => "bv2nat",
            "int_to_bv" => "int2bv",
            other => other,
        }
    }
}
