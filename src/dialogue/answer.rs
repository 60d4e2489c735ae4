//! Answers one `verify-call`.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::{Call, Settings};
use crate::cfa::State;
use crate::check::{Checked, Outcome};
use crate::portfolio::{Portfolio, Report};
use crate::program::Task;
use crate::solver::{Context, Sat, Smt};
use crate::syntax::Diagnostic;
use crate::term::Term;
use crate::witness::{Claim, Document, Trace, Witness};

/// The answer to a `verify-call`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Every property holds, and a proof of that has passed the checker.
    Correct,
    /// Some property fails, and a trace that shows it has passed the checker.
    Incorrect,
    /// No witness was found in time.
    Unknown,
    /// The script needs something that svhorn cannot do.
    Unsupported,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Verdict::Correct => "correct",
            Verdict::Incorrect => "incorrect",
            Verdict::Unknown => "unknown",
            Verdict::Unsupported => "unsupported",
        })
    }
}

#[derive(Clone)]
pub struct Conclusion {
    pub verdict: Verdict,
    /// Why it is unknown, or what became of a selected trace.
    pub reason: Option<String>,
    pub task: Task,
    pub report: Arc<Report>,
    number: usize,
    /// The definitions and annotations of the witness that was linked in. A proof builds on them.
    linked: Vec<String>,
}

pub(super) fn conclude(call: Call, settings: &Settings, diagnostics: &mut Vec<Diagnostic>) -> Conclusion {
    let (task, portfolio) = (call.task.clone(), settings.portfolio.clone());
    let linked = call.witness.iter().flat_map(Document::substance).map(ToString::to_string).collect();
    let number = call.number;
    let decided = settings.limited(move |context| {
        let mut warnings = Vec::new();
        let (verdict, mut reason, report) = decide(call, &portfolio, context, &mut warnings);
        if verdict == Verdict::Unknown
            && let Some(stop) = context.control.stop_reason()
        {
            reason = Some(stop.to_string());
        }
        ((verdict, reason, report), warnings)
    });
    let (verdict, reason, report) = match decided {
        Ok((decision, warnings)) => {
            diagnostics.extend(warnings.into_iter().chain(lasso_warning(&task, &decision.2)));
            decision
        }
        Err(failure) => (Verdict::Unknown, Some(failure.to_string()), Report::default()),
    };
    Conclusion { verdict, reason, task, report: Arc::new(report), number, linked }
}

type Decision = (Verdict, Option<String>, Report);

fn decide(call: Call, portfolio: &Portfolio, context: &Context, warnings: &mut Vec<Diagnostic>) -> Decision {
    let Call { task, traces, unsupported, .. } = call;
    if unsupported.is_some() {
        return (Verdict::Unsupported, None, Report::default());
    } else if !traces.is_empty() {
        return follow(&task, &traces, context);
    }
    let report = match portfolio.verify(&task, context) {
        Ok(report) => report,
        Err(unsupported) => {
            warnings.push(unsupported);
            return (Verdict::Unsupported, None, Report::default());
        }
    };
    match report.witness() {
        Some(Witness::Correctness(_)) => {
            warnings.extend(assumption_warning(&task, context));
            (Verdict::Correct, None, report)
        }
        Some(Witness::Violation(_)) => (Verdict::Incorrect, None, report),
        None => (Verdict::Unknown, Some("no member of the portfolio found a witness".into()), report),
    }
}

/// With `select-trace`, only the selected runs count (Sections 4.6 and 7.6).
fn follow(task: &Task, traces: &[Trace], context: &Context) -> Decision {
    let smt = &mut Smt::new(context);
    let decision = |verdict, reason: String, witness| (verdict, Some(reason), Report { witness, ..Report::default() });
    let mut decisions = Vec::new();
    for trace in traces {
        decisions.push(match Checked::of_selected(task, &trace.attempted(), smt) {
            Ok((Outcome::Claimed(_), checked)) => {
                return decision(Verdict::Incorrect, "the selected trace reaches its violation".into(), Some(checked));
            }
            Ok((Outcome::Unclaimed(_, reason) | Outcome::InvalidStep(_, reason), checked)) => {
                decision(Verdict::Incorrect, reason, Some(checked))
            }
            Ok((Outcome::Invalid(reason), checked)) => {
                decision(Verdict::Incorrect, format!("the selected trace is invalid: {reason}"), Some(checked))
            }
            Ok((Outcome::Harmless(reason), checked)) => decision(Verdict::Correct, reason, Some(checked)),
            Err(objection) => decision(Verdict::Unknown, objection.to_string(), None),
        });
    }
    let weight = |(verdict, _, report): &Decision| {
        (*verdict != Verdict::Incorrect, report.witness().is_none(), *verdict == Verdict::Correct)
    };
    decisions.into_iter().min_by_key(weight).unwrap_or((Verdict::Unknown, None, Report::default()))
}

fn lasso_warning(task: &Task, report: &Report) -> Option<Diagnostic> {
    let Some(Witness::Violation(Trace { needs_choices: true, .. })) = report.witness() else { return None };
    let warning = Diagnostic::warning(task.span, "only some paths from the lasso's set lead back into it");
    Some(warning.help("that proves the violation, but a validator may ask it of all paths"))
}

/// A `correct` that rests on the entry procedure's `:requires` would be `incorrect` at SV-COMP.
fn assumption_warning(task: &Task, context: &Context) -> Option<Diagnostic> {
    let entry = &task.program.procedures[task.entry];
    let assumed = task.program.annotations.iter().filter(|each| task.assumes(each));
    let requires = Term::all(assumed.map(|each| each.property.terms()[0]));
    let mut state = State::default();
    state.assign(&entry.inputs.iter().copied().zip(task.arguments.iter().copied()).collect::<Vec<_>>());
    let mut smt = Smt::new(context);
    smt.set_timeout(Some(Duration::from_millis(500)));
    task.program.axioms.iter().for_each(|&axiom| smt.assert(axiom));
    (smt.check_with(!state.evaluate(requires)) != Ok(Sat::No)).then(|| {
        let message =
            format!("the `:requires` of `{}` is assumed, and the arguments are not known to imply it", entry.name);
        Diagnostic::warning(task.span, message).help("to check it instead, use `--entry-requires check`")
    })
}

impl Conclusion {
    /// The witness as text, or why there is none.
    pub fn export(&self, input_files: &[String], diagnostics: &mut Vec<Diagnostic>) -> Result<String, String> {
        let program = &self.task.program;
        let Some(witness) = self.report.witness() else {
            return Err(match (self.verdict, &self.reason) {
                (Verdict::Correct | Verdict::Incorrect, Some(reason)) => format!("cannot export witness: {reason}"),
                (verdict, _) => format!("there is no witness, since the answer was {verdict}"),
            });
        };
        if let Witness::Violation(Trace { claim: Claim::Violates(meanings), .. }) = witness
            && let Some(site) = meanings
                .iter()
                .flatten()
                .map(|&id| program.annotations[id].site)
                .find(|&site| program.public_tag(site).is_none())
        {
            let message = "the violated annotation's statement has no tag, so the witness names it by its text alone";
            diagnostics.push(Diagnostic::warning(program.sites[site].span, message));
        }
        if let Witness::Correctness(proof) = witness
            && let Some(&(site, _)) = proof.iter().find(|(site, _)| program.site_name(*site).is_internal())
        {
            let message = "this needs an annotation but has no tag of its own, so only svhorn can validate the witness";
            diagnostics.push(Diagnostic::warning(program.sites[site].span, message));
        }
        let mut preamble =
            Vec::from_iter((self.number > 1).then(|| format!("(set-info :verify-call {})", self.number)));
        if matches!(witness, Witness::Correctness(_)) {
            preamble.extend(self.linked.iter().cloned());
        }
        witness.write(program, input_files, &preamble).map_err(|obstacle| format!("cannot export witness: {obstacle}"))
    }
}
