//! Lets each function travel through all predicates as an array, its table.

use itertools::Itertools;

use super::{Step, Transformation, WayBack};
use crate::effort::Effort;
use crate::horn::{Derivation, Event, Interpretation, System};
use crate::solver::{Failure, Result, Smt};
use crate::term::{Feature, Function, Lambda, Map, Op, Sort, Substitution, Term, Var, occurrences};

pub struct FunctionsAsArrays;

impl Transformation<System> for FunctionsAsArrays {
    fn name(&self) -> &'static str {
        "functions-as-arrays"
    }

    fn apply(&self, input: &System, _: &Effort) -> Option<Step<System>> {
        let applied = occurrences(Feature::Function, input.terms()).into_iter().filter_map(function_of);
        let tables = applied.unique().map(Table::new).collect_vec();
        if tables.is_empty() {
            return None;
        }
        let arrays = tables.iter().map(|table| table.array).collect_vec();
        let by_function: Map<_, Var> = tables.iter().map(|table| (table.function, table.array)).collect();
        let mut look_up = |part: Term| match function_of(part).and_then(|function| by_function.get(function)) {
            Some(&array) => cell(array, part.children()),
            None => part,
        };

        let mut output = input.clone();
        for predicate in &mut output.predicates {
            predicate.parameters.extend(&arrays);
        }
        let mut rewriter = Substitution::default();
        for clause in &mut output.clauses {
            *clause = clause.map(|term| rewriter.rewrite(term, &mut look_up));
            for atom in clause.body.iter_mut().chain(&mut clause.head) {
                atom.arguments.extend(&arrays);
            }
            if let Some((_, Event::Start(values))) = clause.events.first_mut() {
                values.extend(arrays.iter().map(|&array| (array, array)));
            }
        }
        let mut approximation = None;
        if tables.iter().any(|table| table.function.definition().is_some()) {
            approximation = Some("recursive functions are treated as uninterpreted");
        }
        Some(Step { output, way_back: Box::new(Tables(tables)), approximation })
    }
}

fn function_of(term: Term) -> Option<&'static Function> {
    match term.op() {
        Some(Op::Function(function)) => Some(function),
        _ => None,
    }
}

/// A table has one level of arrays for each argument.
fn cell(array: Term, arguments: &[Term]) -> Term {
    arguments.iter().fold(array, |row, &argument| row.select(argument))
}

struct Table {
    function: &'static Function,
    array: Var,
}

impl Table {
    fn new(function: &'static Function) -> Table {
        let sort = function.parameters.iter().rfold(function.result, |element, &index| Sort::array(index, element));
        Table { function, array: Term::fresh(function.name, sort) }
    }
}

struct Tables(Vec<Table>);

impl Tables {
    /// The application that a cell of a table stands for. Any other term stays.
    fn application(&self, term: Term) -> Term {
        let mut row = term;
        let mut arguments = Vec::new();
        while let Some((Op::Select, &[array, index])) = row.as_app() {
            arguments.insert(0, index);
            row = array;
        }
        match self.0.iter().find(|table| table.array == row && table.function.parameters.len() == arguments.len()) {
            Some(table) => Term::apply(Op::Function(table.function), &arguments, table.function.result),
            None => term,
        }
    }
}

impl WayBack<System> for Tables {
    fn model(&self, mut model: Interpretation, _: &mut Smt) -> Result<Interpretation> {
        for meaning in &mut model {
            *meaning = meaning.rewrite(|part| self.application(part));
            if meaning.contains(|part| self.0.iter().any(|table| table.array == part)) {
                return Err(Failure::because("the model speaks of a function as a whole"));
            }
        }
        Ok(model)
    }

    /// The values with which the tables start become the definitions of their functions.
    fn counterexample(&self, mut derivation: Derivation, _: &mut Smt) -> Result<Derivation> {
        let mut contents = Map::default();
        for event in derivation.inferences.iter_mut().flat_map(|inference| &mut inference.events).flatten() {
            if let Event::Start(values) = event {
                contents.extend(values.extract_if(.., |(var, _)| self.0.iter().any(|table| table.array == *var)));
            }
        }
        for table in self.0.iter().filter(|table| table.function.definition().is_none()) {
            if let Some(&value) = contents.get(&table.array) {
                let parameters = table.function.parameters.iter().map(|&sort| Term::auxiliary("x", sort)).collect_vec();
                let body = cell(value, &parameters);
                derivation.model.functions.push((table.function, Lambda { parameters, body }));
            }
        }
        Ok(derivation)
    }
}
