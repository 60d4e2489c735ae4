//! Lists of transformations: those that a user names, and those that every Horn solver needs.

use std::sync::Arc;

use itertools::Itertools;

use super::{
    REGISTRY, Registered, Transformation, Transformed, axioms, division, functions, operators, prelude, prune,
    quantifiers,
};
use crate::effort::Effort;
use crate::horn::System;
use crate::program::Task;
use crate::syntax::nearest;

/// Transformations of the program, and then of its clauses.
#[derive(Clone, Default)]
pub struct Pipeline {
    of_program: Vec<&'static dyn Transformation<Task>>,
    of_clauses: Vec<&'static dyn Transformation<System>>,
}

impl Registered {
    fn name(&self) -> &'static str {
        match self {
            Registered::Program(transformation) => transformation.name(),
            Registered::Clauses(transformation) => transformation.name(),
        }
    }
}

impl Pipeline {
    /// The error says what is wrong with the names.
    pub fn named<'a>(names: impl IntoIterator<Item = &'a str>) -> Result<Pipeline, String> {
        let mut pipeline = Pipeline::default();
        for name in names {
            match *REGISTRY.iter().find(|each| each.name() == name).ok_or_else(|| unknown(name))? {
                Registered::Clauses(transformation) => pipeline.of_clauses.push(transformation),
                Registered::Program(transformation) => {
                    if let Some(earlier) = pipeline.of_clauses.first().map(|earlier| earlier.name()) {
                        return Err(format!(
                            "`{name}` transforms the program, so it must come before `{earlier}`, which transforms its \
                             clauses"
                        ));
                    }
                    pipeline.of_program.push(transformation);
                }
            }
        }
        Ok(pipeline)
    }

    /// With the axioms simplified first, as every member of a race has them.
    pub fn after_prelude(mut self) -> Pipeline {
        self.of_program.insert(0, &prelude::SimplifyAxioms);
        self
    }

    pub fn transform_program(&self, task: &Task, effort: &Effort) -> Transformed<Task> {
        Transformed::new(Arc::new(task.clone()), &self.of_program, effort)
    }

    pub fn transform_clauses(&self, system: Arc<System>, effort: &Effort) -> Transformed<System> {
        Transformed::new(system, &self.of_clauses, effort)
    }
}

fn unknown(name: &str) -> String {
    let known = || REGISTRY.iter().map(Registered::name);
    match nearest(name, known()) {
        Some(near) => format!("no transformation is called `{name}`; did you mean `{near}`?"),
        None => format!("no transformation is called `{name}`; there are {}", known().join(", ")),
    }
}

/// Brings clauses into the CHC-COMP format, and avoids what solvers get wrong.
pub fn for_solvers(system: Arc<System>, effort: &Effort) -> Transformed<System> {
    let transformations: [&dyn Transformation<System>; 7] = [
        &axioms::InstantiateAxioms,
        &axioms::AssumeAxioms,
        &prune::Prune,
        &quantifiers::InstantiateQuantifiers,
        &division::EliminateDivision,
        &functions::FunctionsAsArrays,
        &operators::ExpandOperators,
    ];
    Transformed::new(system, &transformations, effort)
}
