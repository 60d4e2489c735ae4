//! The way from a search's proposal to the checker, which reads only text. Nothing here is trusted: a witness that is
//! written wrongly is not confirmed.

mod certificate;
mod restatement;
mod spelling;
mod write;

use std::time::Duration;

pub use certificate::CertificateFolder;
pub use restatement::restated;
pub use spelling::is_standard;
pub use write::with_input_files;

use crate::cfa::Automata;
use crate::check::replay::{has_quantified_conditions, prepare, reading_of};
use crate::check::{self, Checked, Objection, check_trace, confirm, confirm_in_stages};
use crate::program::Task;
use crate::replies::Models;
use crate::solver::{Sat, Smt};
use crate::term::{Feature, Sort, Term};
use crate::witness::{Claim, Proof, Step, Trace, Witness};

/// The run has just asked the same, so values for its open constants come at once if at all.
const SETTLING_TIME: Duration = Duration::from_secs(1);

/// Completes a proposal, writes it, and has the checker judge the text.
pub fn submit(task: &Task, witness: Witness, smt: &mut Smt) -> check::Result<Checked> {
    let trace = match witness {
        Witness::Correctness(proof) => return confirm(task, &[], write::proof(task, &proof)?, smt),
        Witness::Violation(trace) => with_whole_model(task, trace),
    };
    let result = submit_trace(task, &trace, smt);
    if matches!(result, Err(Objection::Rejected(_))) && may_need_open_arrays(task, &trace) {
        return match submit_trace(task, &without_arrays(trace), smt) {
            Err(Objection::Rejected(_)) => result,
            second => second,
        };
    }
    result
}

/// Submits a liveness proof, which may strengthen the script's own annotations if those suffice for `safety`.
pub fn submit_in_stages(task: &Task, safety: Proof, whole: Proof, smt: &mut Smt) -> check::Result<Checked> {
    confirm_in_stages(task, write::proof(task, &whole)?, || write::proof(task, &safety), smt)
}

/// Submits what the checker has made of one of the `selected` traces.
pub fn submit_selected(task: &Task, selected: &[Trace], trace: &Trace, smt: &mut Smt) -> check::Result<Checked> {
    let submit = |trace: &Trace, smt: &mut Smt| confirm(task, selected, write::trace(task, trace)?, smt);
    let whole = with_whole_model(task, with_settled_constants(task, trace.clone(), smt)?);
    submit(&whole, smt).or_else(|_| submit(trace, smt))
}

/// A search need not know which annotation its trace violates, nor where. A first run finds out.
fn submit_trace(task: &Task, trace: &Trace, smt: &mut Smt) -> check::Result<Checked> {
    let text = match trace.claim {
        Claim::Open => write::trace(task, &check_trace(task, trace, smt)?)?,
        _ => write::trace(task, trace)?,
    };
    confirm(task, &[], text, smt)
}

/// A model must define every constant and function, those that do not matter included.
fn with_whole_model(task: &Task, mut trace: Trace) -> Trace {
    let defaults = trace.defaults();
    let (constants, functions) = (trace.model.constants.len(), trace.model.functions.len());
    trace.model = trace.model.completed(&task.program);
    let values = trace.model.constants[constants..].iter_mut().map(|(_, value)| value);
    for value in values.chain(trace.model.functions[functions..].iter_mut().map(|(_, meaning)| &mut meaning.body)) {
        *value = value.substitute(defaults.iter().copied());
    }
    trace
}

/// Gives the constants that a trace leaves open such values as its run has needed.
fn with_settled_constants(task: &Task, mut trace: Trace, smt: &mut Smt) -> check::Result<Trace> {
    let is_open = |constant: &Term| trace.model.constants.iter().all(|(defined, _)| defined != constant);
    let open: Vec<Term> = task.program.constants.iter().copied().filter(is_open).collect();
    if open.is_empty() || prepare(task, &trace, smt)?.is_some() {
        return Ok(trace);
    }
    smt.assert(trace.decided);
    open.iter().for_each(|&constant| smt.assert(constant.refreshed().equals(constant)));
    if smt.solve(SETTLING_TIME)? == Sat::Yes
        && let Ok(values) = smt.values(&open)
    {
        trace.model.constants.extend(open.into_iter().zip(values));
    }
    Ok(trace)
}

fn may_need_open_arrays(task: &Task, trace: &Trace) -> bool {
    let is_quantified = |automata: Automata| has_quantified_conditions(&automata);
    trace.terms().any(is_array)
        && (task.program.axioms.iter().any(|axiom| axiom.has(Feature::Quantifier))
            || Automata::new(task, reading_of(trace)).is_ok_and(is_quantified))
}

/// An array that meets a quantified assumption may have no value that `store`s can build.
fn without_arrays(mut trace: Trace) -> Trace {
    trace.model.constants.retain(|&(_, value)| !is_array(value));
    trace.globals.retain(|&(_, value)| !is_array(value));
    for step in &mut trace.steps {
        if let Step::Init(_, values) | Step::Havoc(values) | Step::Leap(_, values) = step {
            values.retain(|&(_, value)| !is_array(value));
        }
    }
    trace
}

fn is_array(value: Term) -> bool {
    matches!(value.sort(), Sort::Array(_))
}
