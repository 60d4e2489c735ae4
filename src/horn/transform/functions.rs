//! Lets each function travel through all predicates as an array, its table.

use itertools::Itertools;

use crate::horn::{Event, System};
use crate::solver::{Failure, Result};
use crate::term::{Feature, Function, Lambda, Map, Op, Sort, Substitution, Term, Var, occurrences};
use crate::witness::Model;

#[derive(Clone, Default)]
pub(super) struct Tables(Vec<(&'static Function, Var)>);

pub(super) fn lift(system: &mut System) -> (Tables, Option<&'static str>) {
    let applied = occurrences(Feature::Function, system.terms())
        .into_iter()
        .filter_map(|term| if let Some(Op::Function(f)) = term.op() { Some(f) } else { None });
    let table = |function: &'static Function| {
        let sort =
            function.parameters.iter().rev().fold(function.result, |element, &index| Sort::array(index, element));
        (function, Term::fresh(function.name, sort))
    };
    let tables: Vec<(&'static Function, Var)> = applied.unique().map(table).collect();
    if tables.is_empty() {
        return (Tables::default(), None);
    }
    let variables = || tables.iter().map(|&(_, table)| table);
    let mut rewriter = Substitution::default();
    let by_operator: Map<Op, Var> = tables.iter().map(|&(function, table)| (Op::Function(function), table)).collect();
    let mut look_up = |part: Term| match part.op().and_then(|op| by_operator.get(&op)) {
        Some(&table) => part.children().iter().fold(table, |row, &argument| row.select(argument)),
        None => part,
    };
    system.predicates.iter_mut().for_each(|predicate| predicate.parameters.extend(variables()));
    for clause in &mut system.clauses {
        *clause = clause.map(|term| rewriter.rewrite(term, &mut look_up));
        clause.body.iter_mut().chain(&mut clause.head).for_each(|atom| atom.arguments.extend(variables()));
        if let Some((_, Event::Start(values))) = clause.events.first_mut() {
            values.extend(variables().map(|table| (table, table)));
        }
    }
    let is_recursive = tables.iter().any(|(function, _)| function.definition().is_some());
    (Tables(tables), is_recursive.then_some("recursive functions are treated as uninterpreted"))
}

impl Tables {
    pub fn restore_formula(&self, formula: Term) -> Result<Term> {
        let restored = formula.rewrite(|part| {
            let (mut row, mut arguments) = (part, Vec::new());
            while let Some((Op::Select, &[array, index])) = row.as_app() {
                arguments.insert(0, index);
                row = array;
            }
            let found =
                self.0.iter().find(|(function, table)| *table == row && function.parameters.len() == arguments.len());
            found.map_or(part, |(function, _)| Term::apply(Op::Function(function), &arguments, function.result))
        });
        match restored.contains(|part| self.0.iter().any(|(_, table)| *table == part)) {
            true => Err(Failure::because("the model speaks of a function as a whole")),
            false => Ok(restored),
        }
    }

    /// Turns the values of the tables, which a trace has among its constants, into definitions.
    pub fn restore_model(&self, model: &mut Model) {
        for &(function, table) in &self.0 {
            let Some(position) = model.constants.iter().position(|(var, _)| *var == table) else { continue };
            let (_, value) = model.constants.remove(position);
            let parameters: Vec<Var> = function.parameters.iter().map(|&sort| Term::auxiliary("x", sort)).collect();
            let body = parameters.iter().fold(value, |row, &parameter| row.select(parameter));
            model.functions.extend(function.definition().is_none().then_some((function, Lambda { parameters, body })));
        }
    }
}
