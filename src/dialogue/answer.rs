//! Answers one `verify-call`.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::{Call, Settings, reason};
use crate::check::{Certificate, Checked, follow_selection};
use crate::export::{is_standard, restated, submit, submit_selected, with_input_files};
use crate::portfolio::{Portfolio, Report, Vacuity, entry_condition};
use crate::program::Task;
use crate::solver::{Context, Failure, Sat, Smt, Stop};
use crate::syntax::Diagnostic;
use crate::transform::HornFile;
use crate::witness::{Claim, Trace, Witness};

/// For the question whether the arguments imply the `:requires`, which decides only a warning.
const TIME_FOR_WARNING: Duration = Duration::from_millis(500);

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

impl Verdict {
    /// The one place where a verdict is made.
    pub(super) fn of(checked: Option<&Checked>) -> Verdict {
        match checked.map(Checked::is_correct) {
            Some(true) => Verdict::Correct,
            Some(false) => Verdict::Incorrect,
            None => Verdict::Unknown,
        }
    }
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

/// What the user may ask of a `verify-call`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Demand {
    Verdict,
    Witness,
}

#[derive(Clone)]
pub struct Conclusion {
    pub verdict: Verdict,
    /// Why it is unknown, or what became of a selected trace.
    pub reason: Option<String>,
    pub task: Task,
    pub report: Arc<Report>,
}

/// How the work on a call has ended.
enum Ending {
    Searched(Report),
    /// The selected traces have been followed, with this account.
    Followed(Report, String),
    Unknown(String),
    Unsupported,
}

pub(super) fn conclude(
    call: Call,
    settings: &Settings,
    demand: Demand,
    diagnostics: &mut Vec<Diagnostic>,
) -> Conclusion {
    let (task, portfolio) = (call.task.clone(), settings.portfolio.clone());
    let finished = settings.limited(move |context| {
        let mut warnings = Vec::new();
        let ending = work(call, &portfolio, demand, context, &mut warnings);
        (ending, warnings, context.control.stop_reason())
    });
    let (ending, warnings, stop) =
        finished.unwrap_or_else(|failure| (Ending::Unknown(failure.to_string()), Vec::new(), limit_behind(&failure)));
    diagnostics.extend(warnings);
    let (report, reason) = match ending {
        Ending::Searched(report) if report.witness.is_some() => (report, None),
        Ending::Searched(report) => {
            let reason = report.unwritable.clone().unwrap_or_else(|| match stop {
                Some(stop) => reason::after_stop(stop, &task, &report, settings),
                None => reason::after_race(&task, &report, settings),
            });
            (report, Some(reason))
        }
        Ending::Followed(report, account) => (report, Some(account)),
        Ending::Unknown(objection) => {
            let report = Report::default();
            let reason = stop.map_or(objection, |stop| reason::after_stop(stop, &task, &report, settings));
            (report, Some(reason))
        }
        Ending::Unsupported => {
            return Conclusion { verdict: Verdict::Unsupported, reason: None, task, report: Arc::default() };
        }
    };
    diagnostics.extend(lasso_warning(&task, &report));
    Conclusion { verdict: Verdict::of(report.witness.as_ref()), reason, task, report: Arc::new(report) }
}

/// The limit at which work was abandoned, because it did not stop by itself.
fn limit_behind(failure: &Failure) -> Option<Stop> {
    [Stop::WallTime, Stop::CpuTime, Stop::Memory].into_iter().find(|stop| *failure == Failure::because(stop))
}

/// Concludes from what a solver has printed for the call's Horn file. The error says why that gives no witness.
pub fn lift(call: Call, file: HornFile, output: String, settings: &Settings) -> Result<Conclusion, String> {
    if !call.traces.is_empty() {
        return Err("the script selects a trace, and the clauses are about all runs".into());
    }
    let task = call.task.clone();
    let checked = settings.limited_check(move |context| {
        let smt = &mut Smt::new(context);
        let checked = submit(&call.task, file.witness(&output, smt)?, smt)?;
        Ok(for_other_validators(&call.task, checked, context))
    });
    let report = Report { witness: Some(checked.map_err(|objection| objection.to_string())?), ..Report::default() };
    Ok(Conclusion { verdict: Verdict::of(report.witness.as_ref()), reason: None, task, report: Arc::new(report) })
}

fn for_other_validators(task: &Task, checked: Checked, context: &Context) -> Checked {
    let Some(Witness::Correctness(proof)) = checked.witness() else { return checked };
    restated(task, proof, context).unwrap_or(checked)
}

fn work(
    call: Call,
    portfolio: &Portfolio,
    demand: Demand,
    context: &Context,
    warnings: &mut Vec<Diagnostic>,
) -> Ending {
    let Call { task, traces, unsupported } = call;
    if unsupported.is_some() {
        return Ending::Unsupported;
    } else if !traces.is_empty() {
        return follow(&task, &traces, demand, &mut Smt::new(context));
    }
    match portfolio.verify(&task, context) {
        Ok(mut report) => {
            if report.witness.as_ref().is_some_and(Checked::is_correct) {
                let vacuous = report.vacuity.map(|vacuity| vacuity_warning(&task, vacuity));
                warnings.extend(vacuous.or_else(|| assumption_warning(&task, context)));
            }
            if demand == Demand::Witness {
                report.witness = report.witness.map(|checked| for_other_validators(&task, checked, context));
            }
            Ending::Searched(report)
        }
        Err(unsupported) => {
            warnings.push(unsupported);
            Ending::Unsupported
        }
    }
}

/// The verdict rests on the traces as the script writes them. A witness for it is written and checked like any other.
fn follow(task: &Task, selected: &[Trace], demand: Demand, smt: &mut Smt) -> Ending {
    let mut checked = match follow_selection(task, selected, smt) {
        Ok(checked) => checked,
        Err(objection) => return Ending::Unknown(objection.to_string()),
    };
    let account = checked.account().unwrap_or_default().to_string();
    if demand == Demand::Witness
        && let Some(Witness::Violation(trace)) = checked.witness()
        && let Ok(written) = submit_selected(task, selected, trace, smt)
    {
        checked = written;
    }
    Ending::Followed(Report { witness: Some(checked), ..Report::default() }, account)
}

fn lasso_warning(task: &Task, report: &Report) -> Option<Diagnostic> {
    let Some(Witness::Violation(Trace { needs_choices: true, .. })) = report.witness() else { return None };
    let warning = Diagnostic::warning(task.span, "only some paths from the lasso's set lead back into it");
    Some(warning.help("that proves the violation, but a validator may ask it of all paths"))
}

fn vacuity_warning(task: &Task, vacuity: Vacuity) -> Diagnostic {
    let entry = task.program.procedures[task.entry].name;
    let (cause, help) = match vacuity {
        Vacuity::Axioms => (
            "the script's `assert`s contradict each other".to_string(),
            "an `assert` is an axiom; to have a formula checked, use `:check-true`",
        ),
        Vacuity::Requires => (
            format!("the `:requires` of `{entry}` cannot hold for these arguments"),
            "it is assumed; to check it instead, use `--entry-requires check`",
        ),
    };
    Diagnostic::warning(task.span, format!("the proof is vacuous: {cause}, so there is no run")).help(help)
}

/// A `correct` that rests on the entry procedure's `:requires` would be `incorrect` at SV-COMP.
fn assumption_warning(task: &Task, context: &Context) -> Option<Diagnostic> {
    let entry = &task.program.procedures[task.entry];
    let mut smt = Smt::new(context);
    task.program.axioms.iter().for_each(|&axiom| smt.assert(axiom));
    (smt.solve_with(!entry_condition(task), TIME_FOR_WARNING) != Ok(Sat::No)).then(|| {
        let message =
            format!("the `:requires` of `{}` is assumed, and the arguments are not known to imply it", entry.name);
        Diagnostic::warning(task.span, message).help("to check it instead, use `--entry-requires check`")
    })
}

impl Conclusion {
    /// The conditions of its proof.
    pub fn certificate(&self) -> Option<&Certificate> {
        self.report.witness.as_ref()?.certificate()
    }

    /// The witness as text, or why there is none.
    pub fn export(&self, input_files: &[String], diagnostics: &mut Vec<Diagnostic>) -> Result<String, String> {
        let program = &self.task.program;
        let Some((witness, text)) = self.report.witness().zip(self.report.witness.as_ref().and_then(Checked::text))
        else {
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
        if !is_standard(text) {
            let message = "the witness needs something that has no name in the script, so only svhorn can validate it";
            let help = "give each loop, label and procedure body a tag of its own, and hide no global or theory symbol";
            diagnostics.push(Diagnostic::warning(self.task.span, message).help(help));
        }
        Ok(with_input_files(text, input_files))
    }
}
