//! Correctness and violation witnesses as data (Section 7 of the standard).

mod read;
mod write;

pub use read::{Document, split};

use crate::program::{AnnotationId, Program, Property, SiteId};
use crate::syntax::Symbol;
use crate::term::{Function, Lambda, Op, Set, Substitution, Term, Var};

#[derive(Clone, Debug)]
pub enum Witness {
    Correctness(Proof),
    Violation(Trace),
}

/// Annotations to add to a script.
pub type Proof = Vec<(SiteId, Property)>;

#[derive(Clone, Debug)]
pub struct Trace {
    pub model: Model,
    pub globals: Vec<(Var, Term)>,
    pub entry: Symbol,
    pub steps: Vec<Step>,
    pub claim: Claim,
    /// The `using-annotation`s, which describe the loop of a lasso.
    pub using: Vec<(SiteId, Property)>,
    /// Set by the checker for a lasso whose set only some paths lead back into.
    pub needs_choices: bool,
    /// Set by the checker: the loop or recursive procedure at which the stem of a lasso ends.
    pub recurs_at: Option<SiteId>,
}

/// Values for declared constants and functions. They mention no variable and no declared function.
#[derive(Clone, Debug, Default)]
pub struct Model {
    pub constants: Vec<(Var, Term)>,
    pub functions: Vec<(&'static Function, Lambda)>,
}

/// Variables go by name, since only a run tells which procedure a step is about.
pub type Values = Vec<(Symbol, Term)>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    Init(Symbol, Values),
    Havoc(Values),
    Choice(usize),
    Leap(Symbol, Values),
}

#[derive(Clone, Debug)]
pub enum Claim {
    /// Some annotation is violated. The checker finds out which.
    Open,
    /// For each claimed attribute, the annotations that it may mean. One of each must be violated.
    Violates(Vec<Vec<AnnotationId>>),
    InvalidStep(Step),
}

impl Trace {
    /// More steps make a witness that no validator could read.
    pub const MAX_STEPS: usize = 4_000_000;

    pub fn new(entry: Symbol) -> Trace {
        Trace {
            model: Model::default(),
            globals: Vec::new(),
            entry,
            steps: Vec::new(),
            claim: Claim::Open,
            using: Vec::new(),
            needs_choices: false,
            recurs_at: None,
        }
    }

    /// The trace with the step that it claims to be invalid, if it does, put back at its end.
    pub fn attempted(&self) -> Trace {
        let mut trace = self.clone();
        if let Claim::InvalidStep(step) = &self.claim {
            trace.steps.push(step.clone());
        }
        trace
    }

    pub fn has_leaps(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::Leap(..)))
    }
}

impl Model {
    /// With some meaning for each constant and function that it leaves out.
    pub fn completed(mut self, program: &Program) -> Model {
        let defined: Set<Var> = self.constants.iter().map(|&(constant, _)| constant).collect();
        let missing = program.constants.iter().filter(|constant| !defined.contains(constant));
        self.constants.extend(missing.map(|&constant| (constant, Term::default_of(constant.sort()))));
        for &function in &program.functions {
            if !self.functions.iter().any(|(defined, _)| *defined == function) {
                let parameters = function.parameters.iter().map(|&sort| Term::auxiliary("x", sort)).collect();
                self.functions.push((function, Lambda { parameters, body: Term::default_of(function.result) }));
            }
        }
        self
    }

    /// Replaces the constants and functions that the model defines.
    pub fn interpret(&self, term: Term) -> Term {
        Substitution::new(self.constants.iter().copied()).rewrite(term, &mut |part| {
            let Some((Op::Function(applied), arguments)) = part.as_app() else { return part };
            self.functions
                .iter()
                .find(|(function, _)| *function == applied)
                .map_or(part, |(_, lambda)| lambda.apply(arguments))
        })
    }
}
