//! The task as some members see it: after their transformations, with what they have found out about it together.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use itertools::Itertools;
use parking_lot::Mutex;

use crate::cfa::{Automata, Reading};
use crate::effort::Effort;
use crate::horn::{Derivation, Encoding, Interpretation, Predicate, Snapshots, System, encode, to_proof, to_trace};
use crate::lemmas::{Lemmas, Simulator};
use crate::liveness::{Findings, Subject};
use crate::program::Task;
use crate::solver::{Failure, Result, Smt, Tally};
use crate::term::{Sort, Term};
use crate::transform::{Pipeline, Transformed, WayBack, pruned};
use crate::witness::{Proof, Trace, Witness};

/// The views that one pipeline gives of a task. There is another in a later round only if a transformation hit a cap.
pub struct Views {
    /// Of the task before any transformation.
    automata: Arc<Automata>,
    pipeline: Pipeline,
    encoding: Encoding,
    by_round: Mutex<BTreeMap<u32, Arc<View>>>,
}

/// Most of it is built when a member first asks.
pub struct View {
    pub automata: Arc<Automata>,
    /// What has been found for the liveness properties.
    pub findings: Findings,
    /// That of its transformations.
    pub effort: Effort,
    program: Transformed<Task>,
    pipeline: Pipeline,
    encoding: Encoding,
    clauses: OnceLock<Clauses>,
    simulator: OnceLock<Result<Simulator>>,
    subject: OnceLock<Result<Subject>>,
    lemmas: OnceLock<Mutex<Lemmas>>,
}

/// A view's program as clauses, with the way back from those.
pub struct Clauses {
    encoded: Arc<System>,
    transformed: Transformed<System>,
}

impl Views {
    pub fn new(automata: Arc<Automata>, pipeline: Pipeline, encoding: Encoding) -> Views {
        Views { automata, pipeline, encoding, by_round: Mutex::default() }
    }

    pub fn in_round(&self, round: u32) -> Result<Arc<View>> {
        let mut by_round = self.by_round.lock();
        if let Some((&latest, view)) = by_round.range(..=round).next_back()
            && (latest == round || !view.effort.is_capped())
        {
            return Ok(view.clone());
        }
        let view = Arc::new(self.build(Effort::new(round, Tally::default()))?);
        by_round.insert(round, view.clone());
        Ok(view)
    }

    fn build(&self, effort: Effort) -> Result<View> {
        let program = self.pipeline.transform_program(&self.automata.task, &effort);
        let automata = if program.is_identity() {
            self.automata.clone()
        } else {
            Arc::new(Automata::new(&program.output, Reading::Modular).map_err(Failure::because)?)
        };
        Ok(View {
            automata,
            findings: Findings::default(),
            effort,
            program,
            pipeline: self.pipeline.clone(),
            encoding: self.encoding,
            clauses: OnceLock::new(),
            simulator: OnceLock::new(),
            subject: OnceLock::new(),
            lemmas: OnceLock::new(),
        })
    }
}

impl View {
    /// Those whose models are proofs. Lemmas and samples are about their predicates.
    pub fn clauses(&self) -> &Clauses {
        self.clauses.get_or_init(|| self.encode(Snapshots::Separate))
    }

    /// Clauses for one member alone.
    pub fn encode(&self, snapshots: Snapshots) -> Clauses {
        let encoded = Arc::new(pruned(encode(&self.automata, self.encoding, snapshots)));
        Clauses { transformed: self.pipeline.transform_clauses(encoded.clone(), &self.effort), encoded }
    }

    pub fn simulator(&self) -> Result<&Simulator> {
        self.simulator.get_or_init(|| Simulator::new(self.clauses().system().clone())).as_ref().map_err(Failure::clone)
    }

    pub fn subject(&self) -> Result<&Subject> {
        let subject = self.subject.get_or_init(|| Subject::new(&self.automata).map_err(Failure::because));
        subject.as_ref().map_err(Failure::clone)
    }

    /// Those proved so far.
    pub fn lemmas(&self) -> Lemmas {
        self.shared_lemmas().lock().clone()
    }

    pub fn publish(&self, proved: Lemmas) {
        for (known, new) in self.shared_lemmas().lock().iter_mut().zip(proved) {
            *known = known.iter().copied().chain(new).unique().collect();
        }
    }

    fn shared_lemmas(&self) -> &Mutex<Lemmas> {
        let granted = |predicate: &Predicate| {
            Term::all(predicate.parameters.iter().map(|&var| self.program.granted(var))).conjuncts()
        };
        self.lemmas.get_or_init(|| Mutex::new(self.clauses().system().predicates.iter().map(granted).collect()))
    }

    /// Whether the last of its transformations of the program has changed that.
    pub fn is_transformed(&self) -> bool {
        self.program.has_last_applied
    }

    /// Whether its program may be right where the task is wrong, or wrong where that is right.
    pub fn is_distorted(&self) -> bool {
        !self.program.distortions.is_empty()
    }

    /// Whether some predicate has a parameter of such a sort.
    pub fn has_state(&self, test: impl Fn(Sort) -> bool) -> bool {
        self.clauses().system().predicates.iter().flat_map(|each| &each.parameters).any(|var| test(var.sort()))
    }

    pub fn has_arrays_in_state(&self) -> bool {
        self.has_state(|sort| sort.as_array().is_some())
    }

    pub fn has_calls(&self) -> bool {
        self.automata.root().calls().next().is_some()
    }

    /// Whether its clauses may have a counterexample that the task lacks.
    pub fn is_approximate(&self) -> bool {
        !self.program.approximations.is_empty() || !self.clauses().transformed.approximations.is_empty()
    }

    /// From a witness for its program to one for the task.
    pub fn restore(&self, witness: Witness, smt: &mut Smt) -> Result<Witness> {
        match witness {
            Witness::Correctness(proof) => self.program.model(proof, smt).map(Witness::Correctness),
            Witness::Violation(trace) => self.program.counterexample(trace, smt).map(Witness::Violation),
        }
    }
}

impl Clauses {
    pub fn system(&self) -> &Arc<System> {
        &self.transformed.output
    }

    pub fn to_proof(&self, model: Interpretation, smt: &mut Smt) -> Result<Proof> {
        Ok(to_proof(&self.encoded, &self.transformed.model(model, smt)?))
    }

    pub fn to_trace(&self, derivation: Derivation, smt: &mut Smt) -> Result<Trace> {
        to_trace(&self.encoded, &self.transformed.counterexample(derivation, smt)?)
    }
}
