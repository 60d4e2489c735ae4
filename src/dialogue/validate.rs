//! Judges a witness with the checker alone.

use std::collections::VecDeque;

use super::{Call, Settings, Verdict};
use crate::check::{self, Certificate, Checked, Objection, Remarks};
use crate::program::Overlay;
use crate::solver::Smt;
use crate::syntax::{Diagnostic, Sexp, counted};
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
    /// A validator's answer at SV-COMP: that of the witnesses to confirm them, and the opposite one to refute them.
    pub verdict: Verdict,
}

/// `calls` are those of the script alone. Each of the witnesses must be for one of them.
pub fn validate(calls: Vec<Call>, witnesses: Vec<Document>, settings: &Settings) -> Judgement {
    let validation = Ok(Validation::Confirmed);
    let (warnings, certificates, unjudged) = Default::default();
    let mut judgement = Judgement { validation, warnings, certificates, unjudged, verdict: Verdict::Unknown };
    let refutation = refutation(&witnesses);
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
    let mut verdicts = Vec::new();
    for (call, witness) in pairs {
        let (result, remarks) = judge(call, witness, &mut earlier, settings);
        let (errors, warnings): (Vec<_>, Vec<_>) = remarks.diagnostics.into_iter().partition(Diagnostic::is_error);
        judgement.warnings.extend(warnings);
        judgement.certificates.extend(remarks.certificate);
        judgement.validation = match (result, errors.into_iter().next()) {
            (Ok(checked), _) => {
                verdicts.push(Verdict::of(Some(&checked)));
                continue;
            }
            (Err(Objection::Rejected(_)), Some(error)) => Err(error),
            (Err(Objection::Rejected(reason)), None) => Ok(Validation::Rejected(reason)),
            (Err(Objection::Undecided(reason)), _) => Ok(Validation::Unknown(reason)),
        };
        break;
    }
    judgement.verdict = match judgement.validation {
        Ok(Validation::Confirmed) if verdicts.contains(&Verdict::Incorrect) => Verdict::Incorrect,
        Ok(Validation::Confirmed) if judgement.unjudged.is_empty() => Verdict::Correct,
        Ok(Validation::Rejected(_)) | Err(_) => refutation,
        Ok(_) => Verdict::Unknown,
    };
    judgement
}

/// The opposite of what the witnesses claim. A text with other commands than a witness has claims nothing.
fn refutation(witnesses: &[Document]) -> Verdict {
    const COMMANDS: [&str; 4] = ["annotate-tag", "set-", "define-", "declare-"];
    let is_command =
        |sexp: &Sexp| sexp.as_form().is_some_and(|(word, _)| COMMANDS.iter().any(|start| word.starts_with(start)));
    if witnesses.iter().any(|witness| !witness.traces.is_empty()) {
        Verdict::Correct
    } else if witnesses.iter().flat_map(|witness| &witness.others).all(is_command) {
        Verdict::Incorrect
    } else {
        Verdict::Unknown
    }
}

fn judge(
    call: Call,
    witness: Document,
    earlier: &mut Option<Overlay>,
    settings: &Settings,
) -> (check::Result<Checked>, Remarks) {
    if let Some(unsupported) = call.unsupported {
        return (Err(unsupported.into()), Remarks::default());
    }
    let mut overlay = earlier.take();
    let finished = settings.limited(move |context| {
        let (mut remarks, smt) = (Remarks::default(), &mut Smt::new(context));
        let result = match check::validate(&call.task, &call.traces, &witness, &mut overlay, &mut remarks, smt) {
            Err(Objection::Undecided(reason)) => {
                Err(Objection::Undecided(context.control.stop_reason().map_or(reason, |stop| stop.to_string())))
            }
            decided => decided,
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
