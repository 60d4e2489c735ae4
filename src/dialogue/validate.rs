//! Judges a witness with the checker alone.

use std::collections::VecDeque;

use super::{Call, Settings};
use crate::check::{self, Certificate, Objection, Remarks};
use crate::program::Overlay;
use crate::solver::Smt;
use crate::syntax::{Diagnostic, counted};
use crate::witness::Document;

/// Whether a witness proves what it claims.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Validation {
    /// It does.
    Confirmed,
    /// It does not, for this reason.
    Rejected(String),
    /// That could not be decided, for this reason.
    Unknown(String),
}

/// A validation, with what has come up on the way.
pub struct Judgement {
    /// It is about the first witness that is not confirmed, and an error if that cannot be read.
    pub validation: Result<Validation, Diagnostic>,
    pub warnings: Vec<Diagnostic>,
    pub certificates: Vec<Certificate>,
    /// The numbers of the calls that have no witness.
    pub unjudged: Vec<usize>,
}

/// `calls` are those of the script alone. Each of the witnesses must be for one of them.
pub fn validate(calls: Vec<Call>, witnesses: Vec<Document>, settings: &Settings) -> Judgement {
    let validation = Ok(Validation::Confirmed);
    let mut judgement = Judgement { validation, warnings: Vec::new(), certificates: Vec::new(), unjudged: Vec::new() };
    let (given, needed) = (witnesses.len(), counted(calls.len(), "verify-call"));
    let mut witnesses = VecDeque::from(witnesses);
    let mut pairs = Vec::new();
    for call in calls {
        match witnesses.front().is_some_and(|next| next.is_due(call.task.number)) {
            true => pairs.extend(witnesses.pop_front().map(|witness| (call, witness))),
            false => judgement.unjudged.push(call.task.number),
        }
    }
    if given == 0 || !witnesses.is_empty() {
        let given = if given == 1 { "1 witness".into() } else { format!("{given} witnesses") };
        let reason = format!("the file holds {given}, and the script has {needed}");
        return Judgement { validation: Ok(Validation::Rejected(reason)), unjudged: Vec::new(), ..judgement };
    }
    let mut earlier = None;
    for (call, witness) in pairs {
        let (result, remarks) = judge(call, witness, &mut earlier, settings);
        let (errors, warnings): (Vec<_>, Vec<_>) = remarks.diagnostics.into_iter().partition(Diagnostic::is_error);
        judgement.warnings.extend(warnings);
        judgement.certificates.extend(remarks.certificate);
        judgement.validation = match (result, errors.into_iter().next()) {
            (Ok(()), _) => continue,
            (Err(Objection::Rejected(_)), Some(error)) => Err(error),
            (Err(Objection::Rejected(reason)), None) => Ok(Validation::Rejected(reason)),
            (Err(Objection::Undecided(reason)), _) => Ok(Validation::Unknown(reason)),
        };
        break;
    }
    judgement
}

fn judge(
    call: Call,
    witness: Document,
    earlier: &mut Option<Overlay>,
    settings: &Settings,
) -> (check::Result<()>, Remarks) {
    if let Some(unsupported) = call.unsupported {
        return (Err(unsupported.into()), Remarks::default());
    }
    let mut overlay = earlier.take();
    let finished = settings.limited(move |context| {
        let (mut remarks, smt) = (Remarks::default(), &mut Smt::new(context));
        let result = match check::validate(&call.task, &call.traces, &witness, &mut overlay, &mut remarks, smt) {
            Ok(_) => Ok(()),
            Err(Objection::Undecided(reason)) => {
                Err(Objection::Undecided(context.control.stop_reason().map_or(reason, |stop| stop.to_string())))
            }
            Err(rejection) => Err(rejection),
        };
        (result, remarks, overlay)
    });
    match finished {
        Ok((result, remarks, overlay)) => {
            *earlier = overlay;
            (result, remarks)
        }
        Err(failure) => (Err(failure.into()), Remarks::default()),
    }
}
