//! The only way to a verdict: from the text of a witness, or from the traces that a script selects.

use std::sync::Arc;

use super::proof::{Certificate, prove, require_no_strengthening};
use super::selection::{Account, check_selected, follow};
use super::{Objection, Result, check_trace};
use crate::cfa::{Automata, Reading};
use crate::program::{Overlay, Task};
use crate::solver::Smt;
use crate::syntax::{Diagnostic, Severity, Sexp, read_unlimited};
use crate::witness::{self, Claim, Document, Trace, Witness};

/// Spans in the text of a witness that svhorn has written point to no source.
const NO_FILE: u32 = u32::MAX;

/// What the checker has confirmed. Nothing outside this file can construct one.
#[derive(Clone)]
pub struct Checked {
    is_correct: bool,
    witness: Option<Witness>,
    text: Option<Arc<str>>,
    account: Option<String>,
    certificate: Option<Certificate>,
}

impl Checked {
    fn of(witness: Witness) -> Checked {
        let is_correct =
            matches!(witness, Witness::Correctness(_) | Witness::Violation(Trace { claim: Claim::Harmless, .. }));
        Checked { is_correct, witness: Some(witness), text: None, account: None, certificate: None }
    }

    pub fn is_correct(&self) -> bool {
        self.is_correct
    }

    /// The witness as the checker has read it. What became of a selected trace may have none.
    pub fn witness(&self) -> Option<&Witness> {
        self.witness.as_ref()
    }

    /// The text that [`confirm`] has read.
    pub fn text(&self) -> Option<&str> {
        self.text.as_deref()
    }

    /// What became of the selected traces.
    pub fn account(&self) -> Option<&str> {
        self.account.as_deref()
    }

    pub fn certificate(&self) -> Option<&Certificate> {
        self.certificate.as_ref()
    }
}

/// What the checker has found on its way, whatever its result.
#[derive(Default)]
pub struct Remarks {
    /// About the text of the witness.
    pub diagnostics: Vec<Diagnostic>,
    /// Of the last proof that it has tried.
    pub certificate: Option<Certificate>,
}

/// A witness that has been read.
struct Evidence {
    /// The script's task under the witness's overlay.
    task: Task,
    traces: Vec<Trace>,
}

/// Judges the text of a witness for a script as it stands, so a proof may not strengthen the script's own annotations.
pub fn confirm(task: &Task, selected: &[Trace], text: String, smt: &mut Smt) -> Result<Checked> {
    let evidence = read_text(task, &text)?;
    let checked = judge(task, selected, &evidence, &mut Remarks::default(), smt, |automata, _| {
        require_no_strengthening(task, automata)
    })?;
    Ok(Checked { text: Some(text.into()), ..checked })
}

/// Liveness is about the real runs, so its proof may strengthen the script's annotations. Those must then suffice for
/// the other properties as they are, which the proof from `safety` has to show.
pub fn confirm_in_stages(
    task: &Task,
    text: String,
    safety: impl FnOnce() -> Result<String>,
    smt: &mut Smt,
) -> Result<Checked> {
    let evidence = read_text(task, &text)?;
    let checked = judge(task, &[], &evidence, &mut Remarks::default(), smt, |automata, smt| {
        require_no_strengthening(task, automata).or_else(|strengthening| {
            let finite = task.retaining(|annotation| !annotation.property.is_liveness());
            if confirm(&finite, &[], safety()?, smt)?.is_correct { Ok(()) } else { Err(strengthening) }
        })
    })?;
    Ok(Checked { text: Some(text.into()), ..checked })
}

/// Judges the witness of one call. A proof that does not stand alone may lean on the `earlier` ones, which are then
/// checked with it. It is added to those.
pub fn validate(
    task: &Task,
    selected: &[Trace],
    document: &Document,
    earlier: &mut Option<Overlay>,
    remarks: &mut Remarks,
    smt: &mut Smt,
) -> Result<Checked> {
    let mut judge_over = |overlay: &mut Overlay, remarks: &mut Remarks| {
        let evidence = read(task, document, overlay, &mut remarks.diagnostics)?;
        judge(task, selected, &evidence, remarks, smt, |_, _| Ok(()))
    };
    let mut own = Overlay::default();
    let alone = judge_over(&mut own, remarks);
    if !document.traces.is_empty() {
        return alone;
    }
    let Some(together) = earlier else {
        *earlier = Some(own);
        return alone;
    };
    let Err(objection) = alone else {
        let mut found = Vec::new();
        together.extend(&task.program, &document.others, &mut found);
        if found.iter().any(Diagnostic::is_error) {
            *together = own;
        }
        return alone;
    };
    *remarks = Remarks::default();
    judge_over(together, remarks).map_err(|second| second.or(objection))
}

/// The verdict of a call that is restricted to some traces.
pub fn follow_selection(task: &Task, selected: &[Trace], smt: &mut Smt) -> Result<Checked> {
    let (is_correct, account, trace) = match follow(task, selected, smt)? {
        Account::Correct(account) => (true, account, None),
        Account::Incorrect(account, trace) => (false, account, trace),
    };
    let witness = trace.map(|trace| Witness::Violation(*trace));
    Ok(Checked { is_correct, witness, text: None, account: Some(account), certificate: None })
}

/// A proof starts by repeating the witness that is linked into the task, which is then not added again.
fn read_text(task: &Task, text: &str) -> Result<Evidence> {
    let documents = read_unlimited(text, NO_FILE).and_then(witness::split).map_err(|error| unreadable(&error))?;
    let Ok([mut document]) = <[Document; 1]>::try_from(documents) else {
        return Err(Objection::Rejected("the text is not one witness".into()));
    };
    if document.traces.is_empty() {
        let commands: Vec<Sexp> = document.substance().cloned().collect();
        let (repeated, own) = commands.split_at(task.linked.len().min(commands.len()));
        if !repeated.iter().map(Sexp::to_string).eq(task.linked.iter().map(Sexp::to_string)) {
            return Err(Objection::Rejected("the proof does not repeat the witness that it builds on".into()));
        }
        document.others = own.to_vec();
    }
    read(task, &document, &mut Overlay::default(), &mut Vec::new())
}

fn read(task: &Task, document: &Document, overlay: &mut Overlay, found: &mut Vec<Diagnostic>) -> Result<Evidence> {
    let (task, traces) = document.read(task, overlay, found);
    if let Some(error) = found.iter().find(|each| each.is_error()) {
        return Err(unreadable(error));
    }
    match found.iter().find(|each| each.severity == Severity::Unsupported) {
        Some(unsupported) => Err(unsupported.clone().into()),
        None => Ok(Evidence { task, traces }),
    }
}

fn unreadable(error: &Diagnostic) -> Objection {
    Objection::Rejected(format!("the witness cannot be read: {error}"))
}

/// `admit` says whether a proof may add what it does.
fn judge(
    script: &Task,
    selected: &[Trace],
    evidence: &Evidence,
    remarks: &mut Remarks,
    smt: &mut Smt,
    admit: impl FnOnce(&Automata, &mut Smt) -> Result<()>,
) -> Result<Checked> {
    let mut violations = Vec::new();
    for trace in &evidence.traces {
        violations.push(judge_trace(&evidence.task, selected, trace, smt)?);
    }
    if let Some(trace) = violations.into_iter().min_by_key(|trace| matches!(trace.claim, Claim::Harmless)) {
        if matches!(trace.claim, Claim::Harmless) {
            require_correct(script, selected, smt)?;
        }
        return Ok(Checked::of(Witness::Violation(trace)));
    }

    if !selected.is_empty() {
        require_correct(script, selected, smt)?;
    }
    let automata = Automata::new(&evidence.task, Reading::Abstract)?;
    admit(&automata, smt)?;
    let certificate = remarks.certificate.insert(Certificate { task: evidence.task.clone(), conditions: Vec::new() });
    prove(&automata, smt, &mut certificate.conditions).map_err(|objection| match selected {
        [] => objection,
        _ => Objection::Undecided(format!("the selected trace is harmless, but on other runs {objection}")),
    })?;
    let added = evidence.task.program.annotations.iter().skip(script.program.annotations.len());
    let proof = added.map(|annotation| (annotation.site, annotation.property.clone())).collect();
    Ok(Checked { certificate: Some(certificate.clone()), ..Checked::of(Witness::Correctness(proof)) })
}

fn judge_trace(task: &Task, selected: &[Trace], trace: &Trace, smt: &mut Smt) -> Result<Trace> {
    match trace.claim {
        _ if !selected.is_empty() => check_selected(task, trace, selected, smt),
        Claim::InvalidStep(_) => {
            Err(Objection::Rejected("an `invalid-step` witness must start like a trace that the script selects".into()))
        }
        Claim::Harmless => {
            require_correct(task, std::slice::from_ref(trace), smt)?;
            Err(Objection::Undecided("the trace ends without a violation, which says nothing of the other runs".into()))
        }
        Claim::Violates(_) | Claim::Open => check_trace(task, trace, smt),
    }
}

fn require_correct(task: &Task, selected: &[Trace], smt: &mut Smt) -> Result<()> {
    match follow(task, selected, smt)? {
        Account::Correct(_) => Ok(()),
        Account::Incorrect(reason, _) => Err(Objection::Rejected(reason)),
    }
}
