//! Rids a program of the quantified axioms that it can do without: those that define a function, which is expanded, and
//! those that it does not use and that are seen to have a model. On the way back, a trace gets a model of them all.

use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;

use super::{Step, Transformation, WayBack};
use crate::axioms::{Definitions, Group, Signature, plausible_model, simple_model, solved_model};
use crate::effort::Effort;
use crate::program::{Program, Task};
use crate::solver::{Result, Sat, Smt};
use crate::term::{Feature, Function, Lambda, Term};
use crate::witness::{Model, Trace};

/// With all its functions given, a group is decided at once if at all.
const QUERY_TIME: Duration = Duration::from_millis(200);

pub struct SimplifyAxioms;

impl Transformation<Task> for SimplifyAxioms {
    fn name(&self) -> &'static str {
        "simplify-axioms"
    }

    fn apply(&self, input: &Task, _: &Effort) -> Option<Step<Task>> {
        let program = &input.program;
        program.axioms.iter().find(|axiom| axiom.has(Feature::Quantifier))?;
        // A recursive definition cannot be rewritten.
        let recursive = program.recursive_functions.iter().chain(&input.added_functions);
        let fixed = Signature::of(recursive.filter_map(|function| Some(function.definition()?.body))).functions;
        let axioms = program.axioms.iter().flat_map(|axiom| axiom.conjuncts()).collect_vec();
        let (definitions, others) = Definitions::extract(&axioms, &fixed);

        let mut output = expanded(input, &definitions);
        let used = Signature::of_program(&output);
        let (mut kept, mut dropped) = (Vec::new(), Vec::new());
        for group in Group::all(others) {
            let model = if group.signature.shares_symbol(&used) { None } else { simple_model(&group) };
            // A group that needs a sort to be infinite says something to a program that uses the sort.
            match model.filter(|model| model.over_integers.is_empty() || !group.signature.shares_sort(&used)) {
                Some(model) => dropped.push(model),
                None => kept.push(group),
            }
        }
        output.program.axioms = kept.iter().flat_map(|group| group.axioms.iter().copied()).collect();
        let way_back = Box::new(Prelude { program: program.clone(), definitions, kept, dropped });
        Some(Step { output, way_back, approximation: None })
    }
}

fn expanded(input: &Task, definitions: &Definitions) -> Task {
    let mut output = input.clone();
    if definitions.functions.is_empty() {
        return output;
    }
    let statements = output.program.procedures.iter_mut().flat_map(|each| &mut Arc::make_mut(each).statements);
    for term in statements.flat_map(|statement| statement.kind.terms_mut()).chain(&mut output.arguments) {
        *term = definitions.expand(*term);
    }
    for annotation in output.program.annotations.iter_mut() {
        annotation.property = annotation.property.map(|term| definitions.expand(term));
    }
    output
}

struct Prelude {
    program: Program,
    definitions: Definitions,
    kept: Vec<Group>,
    /// The models of the other groups.
    dropped: Vec<Model>,
}

impl WayBack<Task> for Prelude {
    fn counterexample(&self, mut trace: Trace, smt: &mut Smt) -> Result<Trace> {
        smt.reset();
        for group in self.kept.iter().filter(|group| group.is_infinitary()) {
            if let Some(model) = self.mended(group, &trace.model, smt)? {
                overwrite(&mut trace.model, model);
            }
        }
        for model in &self.dropped {
            overwrite(&mut trace.model, model.clone());
        }
        let whole = trace.model.clone().completed(&self.program);
        let meaning = |&function: &&'static Function| {
            let parameters = function.parameters.iter().map(|&sort| Term::auxiliary("x", sort)).collect_vec();
            (function, Lambda { body: whole.interpret(self.definitions.expand(function.of(&parameters))), parameters })
        };
        let functions = self.definitions.functions.iter().map(meaning).collect();
        overwrite(&mut trace.model, Model { functions, ..Model::default() });
        Ok(trace)
    }
}

impl Prelude {
    /// A model of a group, unless that of the trace is one. A search may have met only some instances of the axioms.
    fn mended(&self, group: &Group, model: &Model, smt: &mut Smt) -> Result<Option<Model>> {
        let axioms = model.clone().completed(&self.program).interpret(Term::all(group.axioms.iter().copied()));
        if axioms.is_true() || smt.solve_with(!axioms, QUERY_TIME)? == Sat::No {
            return Ok(None);
        }
        if !group.signature.sorts.is_empty() && smt.solve_with(axioms, QUERY_TIME)? == Sat::Yes {
            return Ok(None);
        }
        // The run depends on the values of its constants, so those stay if they can.
        let values = model.constants.iter().copied().filter(|(constant, _)| constant.sort().is_scalar()).collect_vec();
        let as_run = Group::new(group.axioms.iter().map(|axiom| axiom.substitute(values.iter().copied())).collect());
        let attempts = if as_run.axioms == group.axioms { vec![group] } else { vec![&as_run, group] };
        for group in attempts {
            if let Some(model) = plausible_model(group) {
                return Ok(Some(model));
            } else if let Some(model) = solved_model(group, smt)? {
                return Ok(Some(model));
            }
        }
        Ok(None)
    }
}

fn overwrite(model: &mut Model, part: Model) {
    model.constants.retain(|(constant, _)| part.constants.iter().all(|(other, _)| other != constant));
    for meanings in [&mut model.functions, &mut model.over_integers] {
        meanings.retain(|(function, _)| part.meanings().all(|(other, _)| other != function));
    }
    model.constants.extend(part.constants);
    model.functions.extend(part.functions);
    model.over_integers.extend(part.over_integers);
}
