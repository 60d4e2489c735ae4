//! Transformations of programs and of clause systems, each with its way back.
//!
//! A search works on what comes out, and its result travels back through the steps in reverse. Nothing here is
//! trusted: a faulty way back gives a witness that the checker refuses.

mod acceleration;
mod arguments;
mod axioms;
mod constants;
mod division;
mod file;
mod functions;
mod inline;
mod memory;
mod operators;
mod paths;
mod pipeline;
mod prelude;
mod prune;
mod quantifiers;
mod rebuilding;
mod slice;
mod words;

use std::sync::Arc;

pub use file::HornFile;
pub use pipeline::{Pipeline, for_solvers};
pub use prune::pruned;

use crate::effort::Effort;
use crate::horn::{ClauseId, Derivation, Interpretation, System};
use crate::program::Task;
use crate::solver::{Result, Smt};
use crate::term::{Term, Var};
use crate::witness::{Proof, Trace};

/// What `solvers.toml` and `translate --transform` can name.
const REGISTRY: &[Registered] = &[
    Registered::Program(&prelude::SimplifyAxioms),
    Registered::Program(&constants::PropagateConstants),
    Registered::Program(&inline::Inline),
    Registered::Program(&acceleration::AccelerateLoops),
    Registered::Program(&memory::PromoteCells),
    Registered::Program(&memory::KeepAllocators),
    Registered::Program(&memory::GeneraliseSize),
    Registered::Program(&memory::RememberArrays),
    Registered::Program(&words::WordsAsIntegers),
    Registered::Program(&words::WordsWithoutOverflow),
    Registered::Program(&words::NarrowWords),
    Registered::Program(&words::DeferFixedConditions),
    Registered::Clauses(&arguments::MergeArguments),
    Registered::Clauses(&slice::Slice),
    Registered::Clauses(&paths::SplitPaths),
    Registered::Clauses(&axioms::InstantiateAxioms),
    Registered::Clauses(&axioms::AssumeAxioms),
    Registered::Clauses(&prune::Prune),
    Registered::Clauses(&quantifiers::InstantiateQuantifiers),
    Registered::Clauses(&division::EliminateDivision),
    Registered::Clauses(&functions::FunctionsAsArrays),
    Registered::Clauses(&operators::ExpandOperators),
];

#[derive(Clone, Copy)]
enum Registered {
    Program(&'static dyn Transformation<Task>),
    Clauses(&'static dyn Transformation<System>),
}

/// A form that a verification problem can have, with the two kinds of answer to it.
pub trait Form: Send + Sync + 'static {
    type Model;
    type Counterexample;
}

impl Form for Task {
    type Model = Proof;
    type Counterexample = Trace;
}

impl Form for System {
    type Model = Interpretation;
    type Counterexample = Derivation;
}

pub trait Transformation<F: Form>: Sync {
    fn name(&self) -> &'static str;

    /// How the output is another problem than the input, if it is. An answer to it is then only a guess.
    fn distortion(&self) -> Option<&'static str> {
        None
    }

    /// `None` if there is nothing to change.
    fn apply(&self, input: &F, effort: &Effort) -> Option<Step<F>>;
}

/// What one transformation makes of its input.
pub struct Step<F: Form> {
    pub output: F,
    pub way_back: Box<dyn WayBack<F>>,
    /// What the output allows beyond the input, if anything. It may then have a counterexample that the input lacks.
    pub approximation: Option<&'static str>,
}

/// Turns an answer for the output of a step into one for its input. By default the answer fits as it is.
pub trait WayBack<F: Form>: Send + Sync {
    fn model(&self, model: F::Model, _smt: &mut Smt) -> Result<F::Model> {
        Ok(model)
    }

    fn counterexample(&self, counterexample: F::Counterexample, _smt: &mut Smt) -> Result<F::Counterexample> {
        Ok(counterexample)
    }

    /// What a model may take for granted of a variable of the output, since it comes back as `true`.
    fn granted(&self, _var: Var) -> Term {
        Term::bool(true)
    }
}

/// For a step that changes only the constraints of clauses.
struct Unchanged;

impl WayBack<System> for Unchanged {}

/// For a step that drops or copies clauses: the clause of the input that each one of the output comes from.
struct Origins(Vec<ClauseId>);

impl WayBack<System> for Origins {
    fn counterexample(&self, mut derivation: Derivation, _: &mut Smt) -> Result<Derivation> {
        for inference in &mut derivation.inferences {
            inference.clause = self.0[inference.clause];
        }
        Ok(derivation)
    }
}

/// The composition of any number of steps.
pub struct Transformed<F: Form> {
    pub output: Arc<F>,
    pub approximations: Vec<&'static str>,
    pub distortions: Vec<&'static str>,
    /// Whether the last transformation had something to change.
    pub has_last_applied: bool,
    ways_back: Vec<Box<dyn WayBack<F>>>,
}

impl<F: Form> Transformed<F> {
    fn new(input: Arc<F>, transformations: &[&dyn Transformation<F>], effort: &Effort) -> Self {
        let (approximations, distortions, ways_back) = Default::default();
        let mut whole = Transformed { output: input, approximations, distortions, has_last_applied: false, ways_back };
        for transformation in transformations {
            let step = transformation.apply(&whole.output, effort);
            whole.has_last_applied = step.is_some();
            if let Some(step) = step {
                whole.distortions.extend(transformation.distortion());
                whole.output = Arc::new(step.output);
                whole.approximations.extend(step.approximation);
                whole.ways_back.push(step.way_back);
            }
        }
        whole
    }

    /// Whether the output is the input.
    pub fn is_identity(&self) -> bool {
        self.ways_back.is_empty()
    }
}

impl<F: Form> WayBack<F> for Transformed<F> {
    fn model(&self, mut model: F::Model, smt: &mut Smt) -> Result<F::Model> {
        for way_back in self.ways_back.iter().rev() {
            model = way_back.model(model, smt)?;
        }
        Ok(model)
    }

    fn counterexample(&self, mut counterexample: F::Counterexample, smt: &mut Smt) -> Result<F::Counterexample> {
        for way_back in self.ways_back.iter().rev() {
            counterexample = way_back.counterexample(counterexample, smt)?;
        }
        Ok(counterexample)
    }

    fn granted(&self, var: Var) -> Term {
        Term::all(self.ways_back.iter().map(|way_back| way_back.granted(var)))
    }
}
