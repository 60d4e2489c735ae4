//! The search for measures. A learner proposes one, and learns from an iteration on which it does not fall.
//!
//! That iteration comes either straight from the cycle's relation, which is quick but may offer one that no run
//! reaches, or from the termination lemma: the Horn query whether the measure falls on every real iteration.

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use itertools::Itertools;

use super::farkas::Farkas;
use super::fitting::Fitting;
use super::relation::{Example, Measure, Relation, countdown};
use super::{Cycle, Horn, Subject, attempt, clamped, guards, runs, support};
use crate::check::Head;
use crate::horn::{Encoding, translate};
use crate::lemmas::Round;
use crate::program::Property;
use crate::solver::{Result, Smt};
use crate::term::{Op, Sort, Term, subterms};
use crate::witness::{Proof, Witness};

pub trait Learner {
    fn learn(&mut self, example: &Example, smt: &mut Smt) -> Result<()>;
    /// A measure that falls on all examples so far, if the learner has one left.
    fn propose(&mut self, smt: &mut Smt) -> Result<Option<Measure>>;
}

#[derive(Clone, Copy, Debug)]
enum Method {
    Guards,
    /// Templates with up to this many entries.
    Template(Pieces, usize),
    /// Templates for the iterations on which no entry from the guards falls.
    TemplateAfterGuards,
    /// Templates for the iterations that this many more can follow.
    TemplateWithin(usize),
    Fitting,
}

#[derive(Clone, Copy, Debug)]
enum Pieces {
    One,
    /// Two, by each condition in turn.
    Two,
    ByGuards,
    BySigns,
}

const SIMPLE: &[Method] = &[Method::Guards, Method::Template(Pieces::One, 3)];
const PHASED: &[Method] =
    &[Method::Guards, Method::Template(Pieces::One, 4), Method::TemplateWithin(1), Method::TemplateAfterGuards];
const PIECEWISE: &[Method] =
    &[Method::Template(Pieces::ByGuards, 3), Method::Template(Pieces::Two, 2), Method::TemplateWithin(3)];
const COSTLY: &[Method] = &[
    Method::Template(Pieces::BySigns, 3),
    Method::TemplateWithin(8),
    Method::Fitting,
    Method::Template(Pieces::Two, 4),
];

/// The invariants that the methods may rely on.
#[derive(Clone, Copy)]
enum Support {
    None,
    Linear,
    /// Also those that hold on one side of a guard.
    Cases,
}

/// What is tried in turn, and with how many times the usual patience.
const SCHEDULE: [(Support, &[&[Method]], u32); 6] = [
    (Support::None, &[SIMPLE], 1),
    (Support::Linear, &[PHASED, PIECEWISE], 1),
    (Support::Cases, &[PHASED], 1),
    (Support::Linear, &[COSTLY], 1),
    (Support::Cases, &[PHASED, PIECEWISE, COSTLY], 4),
    (Support::Linear, &[PHASED, PIECEWISE, COSTLY], 32),
];
const MAX_COMPARED: usize = 4;
const MAX_SPLITS_DROPPED: usize = 8;
const MAX_LESSONS: usize = 60;
/// The usual patience: for one SMT query, and for one method on one cycle or one lemma.
const QUERY_TIME: Duration = Duration::from_millis(300);
const METHOD_TIME: Duration = Duration::from_millis(700);
/// Each round of lemmas has four times the patience of the one before.
const ROUNDS: u32 = 5;

/// What the searches for one task have found so far.
#[derive(Default)]
pub struct Findings {
    /// Cycles, each with its measures and with the invariants and contracts that those need.
    ranked: Mutex<Vec<(Cycle, Proof)>>,
    invariants: OnceLock<Proof>,
}

impl Findings {
    fn ranked(&self) -> MutexGuard<'_, Vec<(Cycle, Proof)>> {
        self.ranked.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_open(&self, cycle: &Cycle) -> bool {
        self.ranked().iter().all(|(ranked, _)| ranked != cycle)
    }

    /// Whether a head is known to have a measure.
    pub(super) fn ends(&self, head: Head) -> bool {
        self.ranked().iter().any(|(cycle, _)| cycle.contains(&head))
    }

    /// Invariants, contracts and measures with which a lasso at `head` can get past the other cycles.
    pub(super) fn aids(&self, head: Head, subject: &Subject, smt: &mut Smt) -> Result<Proof> {
        let inner = subject.variables.keys().filter(|&&other| subject.lies_within(other, head));
        let cycles = inner.map(|&other| subject.cycle_of(other)).unique().collect_vec();
        let mut aids = self.invariants(subject, smt)?;
        for (cycle, relation) in cycles.iter().zip(Relation::of(&cycles, subject, &aids, &smt.context.control)?) {
            smt.set_timeout(Some(QUERY_TIME));
            for &method in SIMPLE {
                if let Some(measure) = attempt(apply(method, &relation, &|| false, smt), smt)? {
                    aids.extend(annotations(cycle, &measure, subject));
                    break;
                }
            }
        }
        let program = &subject.task.program;
        aids.retain(|(_, property)| !matches!(property.terms(), [only] if only.is_true()));
        aids.retain(|(site, _)| cycles.iter().flatten().any(|other| other.site(program) == *site));
        Ok(aids)
    }

    fn open(&self, subject: &Subject) -> Vec<Cycle> {
        subject.open.iter().filter(|cycle| self.is_open(cycle)).cloned().collect()
    }

    /// The annotations that prove all liveness properties, once every cycle has its measure.
    pub fn proof(&self, subject: &Subject) -> Option<Proof> {
        self.open(subject).is_empty().then(|| {
            let ranked = self.ranked();
            let each_once = ranked.iter().unique_by(|(cycle, _)| cycle).flat_map(|(_, proof)| proof.clone());
            support::trivial(subject).into_iter().chain(each_once).collect()
        })
    }

    fn invariants(&self, subject: &Subject, smt: &mut Smt) -> Result<Proof> {
        if let Some(known) = self.invariants.get() {
            return Ok(known.clone());
        }
        let found = guessed(&[Round::Linear], subject, smt)?;
        Ok(self.invariants.get_or_init(|| found).clone())
    }

    /// Whether the quick methods are through, and have left some cycle open.
    pub fn has_invariants(&self) -> bool {
        self.invariants.get().is_some()
    }
}

fn guessed(rounds: &[Round], subject: &Subject, smt: &mut Smt) -> Result<Proof> {
    let elapsed = smt.context.control.stopwatch();
    let found = attempt(support::guessed(subject, rounds, smt).map(Some), smt)?.unwrap_or_default();
    tracing::debug!("{rounds:?}: supporting invariants after {:.3?}", elapsed());
    Ok([support::trivial(subject), found].concat())
}

fn annotations(cycle: &Cycle, measure: &Measure, subject: &Subject) -> Proof {
    let annotation = |(i, head): (usize, &Head)| {
        let entries = measure.iter().map(|entry| entry[i]).pad_using(1, |_| Term::int(0));
        (head.site(&subject.task.program), Property::Decreases(entries.collect()))
    };
    cycle.iter().enumerate().map(annotation).collect()
}

/// Ranks cycles by SMT queries on their relations: first as they are, and then with inferred invariants.
pub fn rank_directly(subject: &Subject, findings: &Findings, smt: &mut Smt) -> Result<()> {
    let mut by_cases = None;
    for (support, methods, patience) in SCHEDULE.into_iter().take_while(|_| !findings.open(subject).is_empty()) {
        let support = match (support, &by_cases) {
            (Support::None, _) => support::trivial(subject),
            (Support::Linear, _) => findings.invariants(subject, smt)?,
            (Support::Cases, Some(known)) => Proof::clone(known),
            (Support::Cases, None) => by_cases.insert(guessed(&[Round::Linear, Round::Cases], subject, smt)?).clone(),
        };
        try_methods(&methods.concat(), patience, &support, subject, findings, smt)?;
    }
    Ok(())
}

fn try_methods(
    methods: &[Method],
    patience: u32,
    support: &Proof,
    subject: &Subject,
    findings: &Findings,
    smt: &mut Smt,
) -> Result<()> {
    let cycles = findings.open(subject);
    let relations = Relation::of(&cycles, subject, support, &smt.context.control)?;
    // Products slow the solver down, and often play no part in why a loop ends.
    let readings = cycles.iter().zip(relations).flat_map(|(cycle, relation)| {
        relation.without_products().into_iter().chain([relation]).map(move |reading| (cycle, reading))
    });
    let readings = readings.collect_vec();
    for (&method, (cycle, relation)) in methods.iter().cartesian_product(&readings) {
        if !findings.is_open(cycle) {
            continue;
        }
        smt.set_timeout(Some(QUERY_TIME * patience));
        let elapsed = smt.context.control.stopwatch();
        let found = apply(method, relation, &|| elapsed() > METHOD_TIME * patience, smt);
        let found = attempt(found, smt)?;
        tracing::debug!("{method:?} on {cycle:?}: {} after {:.3?}", found.is_some(), elapsed());
        let Some(measure) = found else { continue };
        let measures = annotations(cycle, &shortened(measure, relation, smt), subject);
        if let Some(dump) = &smt.context.dump
            && let Ok((lemma, _)) = translate(&subject.bare.with(&measures), Encoding::default(), Vec::new())
        {
            dump.keep(&format!("{}.lemma", smt.context.label), &lemma);
        }
        let needed = attempt(support::trimmed(support, &measures, subject, smt).map(Some), smt)?;
        findings.ranked().push((cycle.to_vec(), [needed.unwrap_or_else(|| support.clone()), measures].concat()));
    }
    Ok(())
}

fn apply(method: Method, relation: &Relation, is_late: &dyn Fn() -> bool, smt: &mut Smt) -> Result<Option<Measure>> {
    let whole = vec![Vec::new(); relation.variables.len()];
    let after = |prefix: Measure, smt: &mut Smt| {
        let rest = relation.beyond(&prefix);
        let found = teach(&mut Farkas::new(&rest, whole.clone(), 3), &rest, is_late, smt)?;
        Ok(found.map(|measure| [prefix, measure].concat()))
    };
    match method {
        Method::Guards => guards::propose(relation, smt).map(|(measure, is_complete)| is_complete.then_some(measure)),
        Method::Template(pieces, depth) => {
            for splits in splittings(pieces, relation).into_iter().take_while(|_| !is_late()) {
                let found = teach(&mut Farkas::new(relation, splits, depth), relation, is_late, smt);
                if let Some(measure) = attempt(found, smt)? {
                    return Ok(Some(measure));
                }
            }
            Ok(None)
        }
        Method::TemplateAfterGuards => match guards::propose(relation, smt)? {
            (prefix, _) if prefix.is_empty() => Ok(None),
            (prefix, _) => after(prefix, smt),
        },
        Method::TemplateWithin(count) => match relation.horizons(count, smt)? {
            horizons if horizons.is_empty() => Ok(None),
            horizons => after(vec![countdown(&horizons)], smt),
        },
        Method::Fitting => teach(&mut Fitting::new(relation), relation, is_late, smt),
    }
}

/// The ways to cut the states into pieces, each with the conditions for each head.
fn splittings(pieces: Pieces, relation: &Relation) -> Vec<Vec<Vec<Term>>> {
    let heads = || 0..relation.variables.len();
    // A disequation is not convex, so an equation cuts the states into three.
    let halves = |&guard: &Term| match guard.as_app() {
        Some((Op::Eq, &[a, b])) if a.sort() == Sort::Int => vec![a.below(b), b.below(a)],
        _ => vec![guard],
    };
    let guards = |head: usize| relation.guards[head].iter().flat_map(halves).collect_vec();
    let signs =
        |head: usize| relation.integers(head).iter().flat_map(|var| halves(&var.equals(Term::int(0)))).collect_vec();
    let both = |head: usize| guards(head).into_iter().chain(signs(head)).unique().collect_vec();
    match pieces {
        Pieces::One => vec![heads().map(|_| Vec::new()).collect()],
        Pieces::Two => {
            let alone = |head, split| heads().map(|other| Vec::from_iter((other == head).then_some(split))).collect();
            let orders = |head: usize| {
                let pairs = relation.integers(head).into_iter().take(MAX_COMPARED).tuple_combinations();
                pairs.flat_map(|(a, b)| [a.below(b), b.below(a)])
            };
            heads()
                .flat_map(|head| {
                    both(head).into_iter().chain(orders(head)).unique().map(move |split| alone(head, split))
                })
                .collect()
        }
        Pieces::ByGuards => vec![heads().map(guards).collect()],
        Pieces::BySigns => vec![heads().map(both).collect()],
    }
}

fn teach(
    learner: &mut dyn Learner,
    relation: &Relation,
    is_late: &dyn Fn() -> bool,
    smt: &mut Smt,
) -> Result<Option<Measure>> {
    let mut measure = Measure::new();
    for _ in (0..MAX_LESSONS).take_while(|_| !is_late()) {
        let Some(example) = relation.counterexample(&measure, smt)? else { return Ok(Some(measure)) };
        learner.learn(&example, smt)?;
        let Some(next) = learner.propose(smt)? else { break };
        measure = next;
    }
    Ok(None)
}

/// The measure without the entries and pieces that it can do without.
fn shortened(mut measure: Measure, relation: &Relation, smt: &mut Smt) -> Measure {
    for entry in (0..measure.len()).rev() {
        let shorter = [&measure[..entry], &measure[entry + 1..]].concat();
        if !shorter.is_empty() && matches!(relation.counterexample(&shorter, smt), Ok(None)) {
            measure = shorter;
        }
    }
    let pieces =
        subterms(measure.concat()).into_iter().filter(|&part| part.op() == Some(Op::Ite) && clamped(part) != part);
    for split in pieces.map(|piece| piece.children()[0]).unique().take(MAX_SPLITS_DROPPED) {
        let one_side = |truth| {
            let assume = |term: &Term| term.substitute([(split, Term::bool(truth))]);
            measure.iter().map(|entry| entry.iter().map(assume).collect()).collect()
        };
        let mut sides = [true, false].map(one_side).into_iter();
        measure = sides.find(|side| matches!(relation.counterexample(side, smt), Ok(None))).unwrap_or(measure);
    }
    measure
}

/// Ranks cycles by termination lemmas. A model of a lemma gives the invariants, and a derivation a real example.
pub fn rank_by_lemmas(subject: &Subject, findings: &Findings, horn: Horn, smt: &mut Smt) -> Result<()> {
    let cycles = findings.open(subject);
    let relations = Relation::of(&cycles, subject, &findings.invariants(subject, smt)?, &smt.context.control)?;
    let mut examples = runs::examples(subject, &cycles, &smt.context.control)?;
    for round in 0..ROUNDS {
        for ((cycle, relation), examples) in cycles.iter().zip(&relations).zip(&mut examples) {
            let templates = [Pieces::One, Pieces::ByGuards].map(|pieces| splittings(pieces, relation)).concat();
            let templates = templates.into_iter().map(|splits| Box::new(Farkas::new(relation, splits, 3)) as _);
            let mut learners: Vec<Box<dyn Learner>> = templates.collect();
            learners.insert(1, Box::new(Fitting::new(relation)));
            for mut learner in learners {
                smt.reset();
                smt.set_timeout(Some(QUERY_TIME * 4u32.pow(round)));
                let mut lessons =
                    Lemmas { subject, findings, cycle, examples, horn, time: METHOD_TIME * 4u32.pow(round) };
                let found = lessons.teach(&mut *learner, smt);
                findings.ranked().extend(attempt(found, smt)?.map(|proof| (cycle.clone(), proof)));
            }
        }
    }
    Ok(())
}

struct Lemmas<'a> {
    subject: &'a Subject,
    findings: &'a Findings,
    cycle: &'a Cycle,
    /// Real iterations. A measure that fails on one of them is not worth a query.
    examples: &'a mut Vec<Example>,
    horn: Horn<'a>,
    /// For one lemma.
    time: Duration,
}

impl Lemmas<'_> {
    fn teach(&mut self, learner: &mut dyn Learner, smt: &mut Smt) -> Result<Option<Proof>> {
        let (mut measure, elapsed) = (Measure::new(), smt.context.control.stopwatch());
        for _ in 0..MAX_LESSONS {
            if !self.findings.is_open(self.cycle) || elapsed() > 2 * self.time {
                break;
            }
            if !self.examples.iter().any(|example| example.refutes(&measure)) {
                let measures = annotations(self.cycle, &measure, self.subject);
                tracing::debug!("lemma: {}", measures.iter().map(|(_, measure)| measure).join(", "));
                match (self.horn)(&self.subject.bare.with(&measures), self.time) {
                    Some(Witness::Correctness(invariants)) => return Ok(Some([invariants, measures].concat())),
                    Some(Witness::Violation(trace)) => {
                        self.examples.extend(runs::examples_along(&trace, self.subject, self.cycle, smt));
                    }
                    None => break,
                }
            }
            let Some(example) = self.examples.iter().find(|example| example.refutes(&measure)) else { break };
            learner.learn(example, smt)?;
            let Some(next) = learner.propose(smt)? else { break };
            measure = next;
        }
        Ok(None)
    }
}
