//! Correctness and violation witnesses as data (Section 7 of the standard).

mod document;
mod trace;

pub use document::{Document, split};

use std::fmt;

use crate::program::{AnnotationId, Program, Property, SiteId};
use crate::syntax::Symbol;
use crate::term::{Feature, Function, Lambda, Op, Set, Substitution, Term, Var, occurrences};

#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "a call has only a few witnesses")]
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
    /// Set by the checker: what its run has taken to hold of the values that the trace leaves open.
    pub decided: Term,
}

/// Values for declared constants and functions. They mention no variable and no declared function.
#[derive(Clone, Debug, Default)]
pub struct Model {
    pub constants: Vec<(Var, Term)>,
    pub functions: Vec<(&'static Function, Lambda)>,
    /// No term can list the elements of an infinite sort. These meanings read their functions' declared sorts as `Int`.
    pub over_integers: Vec<(&'static Function, Lambda)>,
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
    /// The run ends without a violation.
    Harmless,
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
            decided: Term::bool(true),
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

    /// All the terms in it.
    pub fn terms(&self) -> impl Iterator<Item = Term> {
        let values = self.steps.iter().flat_map(Step::values).map(|&(_, value)| value);
        let initial = self.model.constants.iter().chain(&self.globals).map(|&(_, value)| value);
        let meanings = self.model.meanings().map(|(_, meaning)| meaning.body);
        let using = self.using.iter().flat_map(|(_, property)| property.terms()).copied();
        initial.chain(meanings).chain(values).chain(using)
    }

    /// Turns a default value into one that needs no element beside those that the trace names, since an `assert` may
    /// allow no more.
    pub fn defaults(&self) -> Vec<(Term, Term)> {
        let named = occurrences(Feature::Element, self.terms());
        named.into_iter().map(|element| (Term::default_of(element.sort()), element)).collect()
    }

    pub fn has_leaps(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::Leap(..)))
    }
}

impl Step {
    pub fn values(&self) -> &[(Symbol, Term)] {
        match self {
            Step::Init(_, values) | Step::Havoc(values) | Step::Leap(_, values) => values,
            Step::Choice(_) => &[],
        }
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Step::Init(procedure, _) => write!(f, "(init-proc-vars {procedure}")?,
            Step::Havoc(_) => f.write_str("(havoc")?,
            Step::Choice(branch) => write!(f, "(choice {branch}")?,
            Step::Leap(tag, _) => write!(f, "(leap {tag}")?,
        }
        self.values().iter().try_for_each(|(name, value)| write!(f, " ({name} {value})"))?;
        f.write_str(")")
    }
}

impl Model {
    pub fn meanings(&self) -> impl Iterator<Item = &(&'static Function, Lambda)> {
        self.functions.iter().chain(&self.over_integers)
    }

    /// With some meaning for each constant and function that it leaves out.
    pub fn completed(mut self, program: &Program) -> Model {
        let defined: Set<Var> = self.constants.iter().map(|&(constant, _)| constant).collect();
        let missing = program.constants.iter().filter(|constant| !defined.contains(constant));
        self.constants.extend(missing.map(|&constant| (constant, Term::default_of(constant.sort()))));
        for &function in &program.functions {
            if !self.meanings().any(|(defined, _)| *defined == function) {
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
