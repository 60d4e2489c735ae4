//! Invented names for a solver, their declarations, and the way back from them.
//!
//! No name from a script reaches a solver unchanged, so none can be mistaken for one of its keywords.

use std::fmt::Write;

use itertools::Itertools;
use num_traits::Signed;
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

use crate::syntax::Symbol;
use crate::term::{Binding, Function, Kind, Map, Names, Op, Persistent, Printer, Scope, Sort, SortBinding, Term, Var};
use crate::words::by_older_operators;

/// How the operators are written that solvers do not all read alike.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Notation {
    /// As they are.
    #[default]
    Native,
    /// As functions, with their definitions or axioms.
    Portable,
}

/// A copy shares its entries, so one can be kept to go back to.
#[derive(Clone, Default)]
pub struct Vocabulary {
    /// Commands not yet sent to the solver. Each name is declared here as it is handed out, but for `functions`.
    pub declarations: String,
    /// For reading the solver's replies.
    pub scope: Scope,
    /// The elements named so far, which the solver must be told are distinct.
    pub elements: imbl::Vector<Term>,
    pub functions: Persistent<&'static Function, String>,
    /// How many names there have been.
    pub(super) invented: usize,
    constants: Persistent<Term, String>,
    sorts: Persistent<Sort, String>,
    pub(super) notation: Notation,
    /// Whether a declared sort is written as `Int`. Clauses without quantifiers then have the same answer.
    pub writes_sorts_as_integers: bool,
    /// Those declared sorts that are written so in any case, since a model reads them so.
    pub(super) integer_sorts: Persistent<Sort, ()>,
    /// The functions that stand for operators, by the sort that they are for.
    stand_ins: Persistent<(Op, Sort), String>,
}

impl Vocabulary {
    pub(super) fn new(notation: Notation) -> Vocabulary {
        Vocabulary { notation, ..Vocabulary::default() }
    }

    /// A name that recalls `hint`. The number after the mark makes it unique, and no keyword.
    pub fn invent(&mut self, hint: Symbol) -> String {
        let plain: String = hint.as_str().chars().filter(|c| c.is_ascii_alphanumeric() || *c == '_').take(24).collect();
        let stem = plain.trim_start_matches(|c: char| !c.is_ascii_alphabetic());
        self.invented += 1;
        format!("{}.{}", if stem.is_empty() { "v" } else { stem }, self.invented)
    }

    fn constant(&mut self, term: Term) -> String {
        if let Some(name) = self.constants.get(&term) {
            return name.clone();
        }
        let (name, sort) = (self.invent(term.name()), self.sort(term.sort()));
        let _ = writeln!(self.declarations, "(declare-fun {name} () {sort})");
        self.constants.insert(term, name.clone());
        if !term.is_var() {
            self.elements.push_back(term);
        }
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
            for part in sort.parts() {
                uses.add_edge(number, numbers[&part], ());
            }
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
        }
        self.functions[function].clone()
    }

    /// A function from an element to the array that holds it everywhere.
    fn constant_array(&mut self, array: Sort, index: Sort, element: Sort) -> String {
        if let Some(name) = self.stand_ins.get(&(Op::ConstArray, array)) {
            return name.clone();
        }
        let name = self.invent(Symbol::new("const"));
        self.stand_ins.insert((Op::ConstArray, array), name.clone());
        let [array, index, element] = [array, index, element].map(|sort| self.sort(sort));
        let _ = writeln!(self.declarations, "(declare-fun {name} ({element}) {array})");
        let _ =
            writeln!(self.declarations, "(assert (forall ((v {element}) (i {index})) (= (select ({name} v) i) v)))");
        name
    }

    /// A function for an operator that older solvers lack. `None` for any other operator.
    fn newer_operator(&mut self, application: Term) -> Option<String> {
        let (op, operands) = application.as_app()?;
        let sort = operands.first()?.sort();
        if let Some(name) = self.stand_ins.get(&(op, sort)) {
            return Some(name.clone());
        }
        by_older_operators(application)?;
        let parameters = operands.iter().map(|_| Term::auxiliary("v", sort)).collect_vec();
        let body = by_older_operators(Term::apply(op, &parameters, application.sort()))?;
        // The body has no symbol but its parameters, so it needs none of the names that are in use.
        let (list, body) = Printer::new(Vocabulary::default()).binding(&parameters, body);
        let name = self.invent(Symbol::new("defined"));
        self.stand_ins.insert((op, sort), name.clone());
        let _ = writeln!(self.declarations, "(define-fun {name} {list} {} {body})", application.sort());
        Some(name)
    }
}

/// Whether Z3 and cvc5 both read and understand a term as a value. cvc5 takes nothing else for the element of a
/// constant array, and Z3 misjudges the size of some index sorts.
fn is_plain_value(term: Term) -> bool {
    match (term.kind(), term.sort().as_array()) {
        (Kind::Bool(_) | Kind::Int(_) | Kind::BitVec(_) | Kind::String(_), _) => true,
        (Kind::Real(value), _) => value.is_integer() && !value.is_negative(),
        (Kind::App(Op::ConstArray, element), Some((index, _))) => index.is_scalar() && is_plain_value(element[0]),
        _ => false,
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
            Sort::Declared(_) if self.writes_sorts_as_integers || self.integer_sorts.contains_key(&sort) => {
                return Sort::Int.to_string();
            }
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

    fn operator(&mut self, application: Term) -> Option<String> {
        let is_portable = self.notation == Notation::Portable;
        match application.as_app()? {
            // The older names, which old and new solvers both know.
            (Op::Theory("ubv_to_int", _), _) => Some("bv2nat".into()),
            (Op::Theory("int_to_bv", [Some(width), _]), _) => Some(format!("(_ int2bv {width})")),
            (Op::Theory(..), _) => self.newer_operator(application),
            (Op::ConstArray, _) if is_portable && !is_plain_value(application) => {
                let (index, element) = application.sort().as_array()?;
                Some(self.constant_array(application.sort(), index, element))
            }
            _ => None,
        }
    }
}
