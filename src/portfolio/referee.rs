//! The one place where proposals go to the checker.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::race::Loss;
use super::vacuity::{Vacuity, vacuity};
use super::{Goal, unwritable};
use crate::cfa::{Automata, Reading};
use crate::check::{self, Checked, Objection, check_proof, check_trace};
use crate::effort::Effort;
use crate::export;
use crate::horn::{Encoding, Induction, Snapshots, Unrolled, encode, to_trace, unroll};
use crate::program::{Property, SiteId, Task};
use crate::shortening::shorten;
use crate::solver::{Context, Control, Smt};
use crate::term::{Set, Term};
use crate::witness::{Claim, Proof, Step, Trace, Witness};

/// For how long a trace with leaps or of great length waits for a plainer one. A shallow bug shows within it, and a user hardly notices.
const TIME_FOR_REAL_BUG: Duration = Duration::from_millis(250);
/// Shortening a trace may take this fraction of the time that it took to find.
const SHARE_FOR_SHORTENING: f64 = 0.1;

/// What becomes of the winning witness.
#[derive(Clone, Copy)]
pub enum Stakes {
    Verdict,
    /// It answers a question of some search, whose own result is checked in its turn.
    Auxiliary,
}

/// A witness that has passed. Only the referee makes one, and a race is won with nothing else.
pub struct Accepted(Ruling);

enum Ruling {
    Verdict(Box<Checked>),
    Auxiliary(Box<Witness>),
}

impl Accepted {
    pub fn verdict(self) -> Option<Checked> {
        match self.0 {
            Ruling::Verdict(checked) => Some(*checked),
            Ruling::Auxiliary(_) => None,
        }
    }

    pub fn witness(&self) -> Option<&Witness> {
        match &self.0 {
            Ruling::Verdict(checked) => checked.witness(),
            Ruling::Auxiliary(witness) => Some(witness),
        }
    }
}

pub struct Referee {
    /// Of the task as it was given.
    automata: Arc<Automata>,
    /// The same without its liveness properties, if it has both kinds.
    safety_part: Option<Task>,
    stakes: Stakes,
    /// Whether the user has given a seed, and so wants the same trace again.
    pub is_repeatable: bool,
    encoding: Encoding,
    parts: Mutex<Parts>,
    checking: Mutex<Duration>,
    start: Instant,
    /// Of the bugs that no witness can express, each with the member that has found it.
    unwritable: Mutex<Vec<(String, String)>>,
    vacuity: Mutex<Option<Vacuity>>,
}

/// The state of the proof for a task with liveness properties.
#[derive(Default)]
struct Parts {
    safety: Option<Proof>,
    measures: Option<Proof>,
    /// The members that work on safety. Once that is proved, only its prover is left.
    provers: Vec<(String, Control)>,
}

impl Referee {
    pub fn new(automata: Arc<Automata>, safety_part: Option<Task>, stakes: Stakes, encoding: Encoding) -> Referee {
        let safety = if safety_part.is_none() { Some(Proof::new()) } else { None };
        let parts = Mutex::new(Parts { safety, ..Parts::default() });
        let (checking, unwritable, vacuity) = Default::default();
        Referee {
            automata,
            safety_part,
            stakes,
            is_repeatable: false,
            encoding,
            parts,
            checking,
            start: Instant::now(),
            unwritable,
            vacuity,
        }
    }

    pub fn checking_time(&self) -> Duration {
        *self.checking.lock()
    }

    pub fn unwritable(&self) -> Option<String> {
        self.unwritable.lock().first().map(|(_, reason)| reason.clone())
    }

    pub fn note_unwritable(&self, value: &str, context: &Context) {
        let reason = unwritable::needing(value, &self.automata.task, context);
        self.unwritable.lock().insert(0, (String::new(), reason));
    }

    pub fn vacuity(&self) -> Option<Vacuity> {
        *self.vacuity.lock()
    }

    /// Looks whether a winning proof is vacuous, while the process that has checked it is still there.
    pub fn examine(&self, accepted: &Accepted, smt: &mut Smt) {
        if matches!(&accepted.0, Ruling::Verdict(checked) if checked.is_correct())
            && let Some(found) = vacuity(&self.automata.task, smt)
        {
            *self.vacuity.lock() = Some(found);
        }
    }

    pub fn is_safety_proved(&self) -> bool {
        self.has_several_goals() && self.parts.lock().safety.is_some()
    }

    pub fn has_several_goals(&self) -> bool {
        self.safety_part.is_some()
    }

    /// Lets a member start, unless another has reached its goal. If that happens later, the member is stopped.
    pub fn admit(&self, member: &str, goal: Goal, control: &Control) -> Result<(), Loss> {
        if goal != Goal::Safety || !self.has_several_goals() {
            return Ok(());
        }
        let mut parts = self.parts.lock();
        if parts.safety.is_some() && parts.provers.iter().all(|(name, _)| name != member) {
            return Err(Loss::Skipped("the safety properties are proved".into()));
        }
        parts.provers.push((member.to_string(), control.clone()));
        Ok(())
    }

    /// A violation of either goal decides the task. A proof of one may have to wait for that of the other.
    pub fn judge(&self, member: &str, goal: Goal, witness: Witness, smt: &mut Smt) -> Result<Accepted, Loss> {
        let elapsed = smt.context.control.stopwatch();
        let result = match (witness, goal, &self.safety_part) {
            (Witness::Violation(trace), ..) => self.judge_and_note(member, trace, smt),
            (Witness::Correctness(measures), Goal::Liveness, _) => {
                self.parts.lock().measures = Some(measures);
                self.judge_parts(smt)
            }
            (Witness::Correctness(proof), Goal::Safety, Some(part)) => self.judge_safety_part(member, part, proof, smt),
            (proof, Goal::Safety, None) => self.submit(proof, None, smt).map_err(Loss::from),
        };
        *self.checking.lock() += elapsed();
        result
    }

    /// A proof that has measures comes with the part of it that proves `safety`.
    fn submit(&self, witness: Witness, safety: Option<Proof>, smt: &mut Smt) -> check::Result<Accepted> {
        let task = &self.automata.task;
        let ruling = match (self.stakes, witness, safety) {
            (Stakes::Verdict, Witness::Correctness(whole), Some(safety)) => {
                Ruling::Verdict(Box::new(export::submit_in_stages(task, safety, whole, smt)?))
            }
            (Stakes::Verdict, witness, _) => Ruling::Verdict(Box::new(export::submit(task, witness, smt)?)),
            (Stakes::Auxiliary, Witness::Correctness(proof), _) => {
                check_proof(task, &proof, smt)?;
                Ruling::Auxiliary(Box::new(Witness::Correctness(proof)))
            }
            (Stakes::Auxiliary, Witness::Violation(trace), _) => {
                let completed = Trace { model: trace.model.completed(&task.program), ..trace };
                Ruling::Auxiliary(Box::new(Witness::Violation(check_trace(task, &completed, smt)?)))
            }
        };
        Ok(Accepted(ruling))
    }

    /// The checker may never decide whether some array meets an assumption. The note stands unless it sees that none does.
    fn judge_and_note(&self, member: &str, trace: Trace, smt: &mut Smt) -> Result<Accepted, Loss> {
        let note =
            unwritable::behind_quantifiers(&trace, &self.automata.task, smt).map(|note| (member.to_string(), note));
        self.unwritable.lock().extend(note.clone());
        let outcome = self.judge_trace(trace, smt);
        if matches!(outcome, Err(Loss::Refused(Objection::Rejected(_)))) {
            self.unwritable.lock().retain(|each| Some(each) != note.as_ref());
        }
        outcome
    }

    /// Leaps show only that an annotation is too weak. A real bug says more, so that gets a short search.
    fn judge_trace(&self, trace: Trace, smt: &mut Smt) -> Result<Accepted, Loss> {
        if let Some(short) = self.shortened(&trace, &smt.context.control)
            && let Ok(accepted) = self.submit(Witness::Violation(short), None, smt)
        {
            return Ok(accepted);
        }
        let accepted = self.submit(Witness::Violation(trace), None, smt)?;
        if let Some(Witness::Violation(trace)) = accepted.witness()
            && trace.has_leaps()
            && let Some(real) = self.real_bug(trace, &smt.context)
        {
            return Ok(real);
        }
        Ok(accepted)
    }

    fn shortened(&self, trace: &Trace, control: &Control) -> Option<Trace> {
        let time = self.start.elapsed().min(control.remaining().unwrap_or(Duration::MAX)).mul_f64(SHARE_FOR_SHORTENING);
        let time = (!self.is_repeatable).then_some(time);
        matches!(self.stakes, Stakes::Verdict).then(|| shorten(&self.automata.task, trace, time, control))?
    }

    fn real_bug(&self, leaping: &Trace, context: &Context) -> Option<Accepted> {
        let control = context.control.child(Some(TIME_FOR_REAL_BUG));
        let smt = &mut Smt::new(&Context { control, ..context.clone() });
        let mut stepwise = Trace { claim: Claim::Open, ..leaping.clone() };
        stepwise.steps.retain(|step| !matches!(step, Step::Leap(..)));
        if let Ok(accepted) = self.submit(Witness::Violation(stepwise), None, smt) {
            return Some(accepted);
        }
        smt.reset();
        self.unrolled_bug(smt)
    }

    /// A short search for a run that any validator can follow.
    pub fn shallow_bug(&self, context: &Context) -> Option<Accepted> {
        if matches!(self.stakes, Stakes::Auxiliary) || self.automata.task.has_liveness() {
            return None;
        }
        let control = context.control.child(Some(TIME_FOR_REAL_BUG));
        self.unrolled_bug(&mut Smt::new(&Context { control, ..context.clone() }))
    }

    fn unrolled_bug(&self, smt: &mut Smt) -> Option<Accepted> {
        let automata = Automata::new(&self.automata.task, Reading::Real).ok()?;
        let system = encode(&Arc::new(automata), self.encoding, Snapshots::Inline);
        let Unrolled::Refuted(derivation) = unroll(&system, Induction::NotTried, &Effort::default(), smt).ok()? else {
            return None;
        };
        self.submit(Witness::Violation(to_trace(&system, &derivation).ok()?), None, smt).ok()
    }

    fn judge_safety_part(&self, member: &str, part: &Task, proof: Proof, smt: &mut Smt) -> Result<Accepted, Loss> {
        check_proof(part, &proof, smt)?;
        let mut parts = self.parts.lock();
        // Two provers that finish together must not stop each other.
        if parts.safety.is_none() {
            parts.safety = Some(proof);
            for (_, rival) in parts.provers.extract_if(.., |(name, _)| name != member) {
                rival.cancel();
            }
        }
        drop(parts);
        self.judge_parts(smt)
    }

    /// Whoever brings the last part has the whole checked.
    fn judge_parts(&self, smt: &mut Smt) -> Result<Accepted, Loss> {
        let parts = self.parts.lock();
        let Some(safety) = parts.safety.clone() else {
            return Err(Loss::Waiting("the measures are found, and wait for the safety proof"));
        };
        let Some(measures) = parts.measures.clone() else {
            return Err(Loss::Waiting("the safety proof is found, and waits for the measures"));
        };
        drop(parts);
        let mut submit = |measures: &Proof| {
            let whole = Witness::Correctness(merged(safety.iter().chain(measures)));
            self.submit(whole, Some(safety.clone()), smt)
        };
        let objection = match submit(&measures) {
            Ok(accepted) => return Ok(accepted),
            Err(objection) => objection,
        };
        let fewer = self.without_new_contracts(&measures, &safety);
        if fewer.len() < measures.len()
            && let Ok(accepted) = submit(&fewer)
        {
            return Ok(accepted);
        }
        Err(objection.into())
    }

    /// The safety proof may rely on the body of a procedure that it gives no contract. Only a recursion needs one.
    fn without_new_contracts(&self, measures: &Proof, safety: &Proof) -> Proof {
        let is_contract = |property: &Property| matches!(property, Property::Requires(_) | Property::Ensures(_));
        let given = self.automata.task.program.annotations.iter().map(|each| (each.site, &each.property));
        let known = given.chain(safety.iter().map(|(site, property)| (*site, property)));
        let mut abstracted: Set<SiteId> = known.filter(|(_, each)| is_contract(each)).map(|(site, _)| site).collect();
        abstracted.extend(self.automata.iter().filter(|each| each.recursive).map(|each| each.procedure.site));
        measures.iter().filter(|(site, each)| !is_contract(each) || abstracted.contains(site)).cloned().collect()
    }
}

/// A proof with one invariant, one precondition and one postcondition at most for each site.
fn merged<'a>(annotations: impl Iterator<Item = &'a (SiteId, Property)>) -> Proof {
    let mut whole = Proof::new();
    for (site, property) in annotations {
        let same_kind = whole.iter_mut().find(|(other, known)| other == site && known.keyword() == property.keyword());
        match same_kind {
            Some((_, known)) if !property.is_measure() => {
                let added = property.terms()[0].conjuncts();
                *known = known.map(|term| Term::all(term.conjuncts().into_iter().chain(added.clone())));
            }
            _ => whole.push((*site, property.clone())),
        }
    }
    whole
}
