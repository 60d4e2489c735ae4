//! Lassos from long runs. A run that repeats a state gives its recurrent set at once, and any other is generalised.

use std::collections::hash_map::Entry;

use itertools::Itertools;
use num_traits::{Signed, Zero};

use super::findings::Findings;
use super::generalisation::{Shape, generalise};
use super::learner::Deadline;
use super::methods::SIMPLE;
use super::relation::{Relation, Values, annotations, at};
use super::runs::{LongRun, RandomRuns, Visit};
use super::transition::{TransitionRelation, equations};
use super::{Limits, Propose, Subject, attempt};
use crate::check::{Head, Lasso};
use crate::effort::{Cap, Effort};
use crate::solver::{Failure, Result, Smt};
use crate::term::{Map, Quantifier, Set, Sort, Term};
use crate::witness::{Proof, Trace};

/// Fewer visits to a head are no sign that a run stays there.
const MIN_VISITS: usize = 6;
/// Of the states that are generalised. More only refute facts that the solver would refute too.
const SAMPLES: Cap = Cap::doubling("samples", 12);
/// Of a repetition, whose states are all written out. This is a counter of one byte.
const PERIOD: Cap = Cap::doubling("period", 256);
/// Of an inner loop. It covers the small constant bounds that programs have.
pub(super) const LOOP_UNFOLDING: Cap = Cap::doubling("unfolding depth", 22);
/// Beyond one pass through the recursive group. A body with several calls multiplies with each level.
const CALL_UNFOLDING: Cap = Cap::stepping("unfolding depth", 2, 1);

/// How a round gets past the cycles inside it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Inner {
    /// They are unfolded a little.
    Shallow,
    /// Also further, or else abstracted by invariants and measures.
    Deep,
}

struct Stage {
    runs: Cap,
    /// The arrivals at heads after which a run counts as long.
    fuel: Cap,
    /// How many long runs are examined at each head.
    suspects: Cap,
    inner: Inner,
}

const fn stage(runs: usize, fuel: usize, suspects: usize, inner: Inner) -> Stage {
    Stage {
        runs: Cap::doubling("runs", runs),
        fuel: Cap::doubling("fuel of a run", fuel),
        suspects: Cap::doubling("examined runs", suspects),
        inner,
    }
}

/// The stages of one round. After a quick look, long runs for long stems take turns with many runs for rare inputs.
const STAGES: [Stage; 5] = [
    stage(100, 120, 4, Inner::Shallow),
    stage(200, 600, 12, Inner::Deep),
    stage(20, 10_000, 4, Inner::Deep),
    stage(3_000, 120, 40, Inner::Deep),
    stage(200, 50_000, 20, Inner::Deep),
];

/// Proposes lassos until one is accepted, or the round is over.
pub fn lasso_from_runs<T>(
    subject: &Subject,
    findings: &Findings,
    propose: Propose<T>,
    effort: &Effort,
    smt: &mut Smt,
) -> Result<Option<T>> {
    let search = Search { subject, findings, propose, limits: Limits::usual(effort) };
    let mut runs = RandomRuns::new(subject, effort);
    // Each round has seeds of its own.
    let mut seeds = u64::from(effort.seed()) << 32..;
    for stage in &STAGES {
        let mut heads = Map::default();
        for seed in seeds.by_ref().take(effort.limit(stage.runs)) {
            smt.context.control.proceed()?;
            if subject.claims.keys().all(|&head| findings.ends(head)) {
                return Ok(None);
            }
            if let Some(run) = runs.long_run(seed, effort.limit(stage.fuel))
                && let Some(accepted) = search.examine(&run, stage, &mut heads, smt)?
            {
                return Ok(Some(accepted));
            }
        }
        effort.hit(stage.runs);
    }
    Ok(None)
}

struct Search<'a, T> {
    subject: &'a Subject,
    findings: &'a Findings,
    propose: Propose<'a, T>,
    limits: Limits<'a>,
}

/// One way to get through a round, with the annotations by which it abstracts inner cycles.
struct Reading {
    relation: TransitionRelation,
    aids: Proof,
}

/// What one stage knows of a head.
struct Examined {
    readings: Vec<Reading>,
    /// An early state of each run that was examined.
    seen: Set<Values>,
}

/// A run that has stayed at one head for long.
struct Suspect<'a> {
    trace: &'a Trace,
    head: Head,
    visits: &'a [Visit],
}

impl<T> Search<'_, T> {
    fn examine(
        &self,
        run: &LongRun,
        stage: &Stage,
        heads: &mut Map<Head, Examined>,
        smt: &mut Smt,
    ) -> Result<Option<T>> {
        for (&head, visits) in run.streaks.iter().sorted_by_key(|(_, visits)| std::cmp::Reverse(visits.len())) {
            if visits.len() < MIN_VISITS || !self.subject.claims.contains_key(&head) || self.findings.ends(head) {
                continue;
            }
            let examined = match heads.entry(head) {
                Entry::Occupied(entry) => entry.into_mut(),
                Entry::Vacant(entry) => {
                    let readings = attempt(self.readings(head, stage.inner, smt), smt)?.unwrap_or_default();
                    entry.insert(Examined { readings, seen: Set::default() })
                }
            };
            if self.limits.effort.allows(stage.suspects, examined.seen.len() + 1)
                && examined.seen.insert(visits[MIN_VISITS - 1].state(self.subject))
            {
                let suspect = Suspect { trace: &run.trace, head, visits };
                if let Some(accepted) = attempt(self.close(&suspect, &examined.readings, smt), smt)?.flatten() {
                    return Ok(Some(accepted));
                }
            }
        }
        Ok(None)
    }

    /// In the order in which they are tried.
    fn readings(&self, head: Head, inner: Inner, smt: &mut Smt) -> Result<Vec<Reading>> {
        let effort = self.limits.effort;
        let shallow = self.subject.unfolding(head);
        let mut readings = Vec::from_iter(self.reading(head, shallow, Proof::new(), smt)?);
        let is_complete = |readings: &[Reading]| readings.last().is_some_and(|last| !last.relation.is_cut_off);
        if inner == Inner::Shallow || is_complete(&readings) {
            return Ok(readings);
        }
        let (cap, deep) = match head {
            Head::Loop(_) => (LOOP_UNFOLDING, effort.limit(LOOP_UNFOLDING)),
            Head::Recursion(_) => (CALL_UNFOLDING, shallow + effort.limit(CALL_UNFOLDING)),
        };
        readings.extend(self.reading(head, deep, Proof::new(), smt)?);
        if is_complete(&readings) {
            return Ok(readings);
        }
        effort.hit(cap);
        if let Some(abstracted) = self.reading(head, 0, self.aids(head, smt)?, smt)? {
            readings.insert(0, abstracted);
        }
        Ok(readings)
    }

    fn reading(&self, head: Head, bound: usize, aids: Proof, smt: &Smt) -> Result<Option<Reading>> {
        let lasso = Lasso::new(&self.subject.task, self.subject.claims[&head], &aids).map_err(Failure::because)?;
        let relation = attempt(TransitionRelation::new(&lasso, head, bound, self.subject, smt), smt)?;
        Ok(relation.map(|relation| Reading { relation, aids }))
    }

    /// Invariants, contracts and measures with which a round at `head` can get past the other cycles.
    fn aids(&self, head: Head, smt: &mut Smt) -> Result<Proof> {
        let subject = self.subject;
        let effort = self.limits.effort;
        let inner = subject.variables.keys().filter(|&&other| subject.lies_within(other, head));
        let cycles = inner.map(|&other| subject.cycle_of(other)).unique().collect_vec();
        let mut aids = self.findings.invariants(subject, effort, smt)?;
        for (cycle, relation) in cycles.iter().zip(Relation::of(&cycles, subject, &aids, effort, &smt.context.control)?)
        {
            for method in SIMPLE {
                let found = method.apply(&relation, &Deadline::new(1, effort, smt), self.limits, smt);
                if let Some(measure) = attempt(found, smt)?.flatten() {
                    aids.extend(annotations(cycle, &measure, subject));
                    break;
                }
            }
        }
        aids.retain(|(_, property)| !matches!(property.terms(), [only] if only.is_true()));
        aids.retain(|(site, _)| cycles.iter().flatten().any(|&other| subject.site(other) == *site));
        Ok(aids)
    }

    /// Tries to close the run into a lasso.
    fn close(&self, suspect: &Suspect, readings: &[Reading], smt: &mut Smt) -> Result<Option<T>> {
        // A set from which all paths return is the better witness, so a set that needs choices comes last.
        let has_choices = readings.iter().any(|reading| !reading.relation.choices.is_empty());
        if !has_choices && let Some(accepted) = self.by_repetition(suspect, smt) {
            return Ok(Some(accepted));
        }
        for reading in readings {
            // The early states may belong to a phase that passes.
            for first in [0, suspect.visits.len() / 2] {
                if let Some(accepted) = self.by_generalisation(suspect, first, reading, smt)? {
                    return Ok(Some(accepted));
                }
            }
        }
        let ahead = readings.first().and_then(|reading| self.by_cells_ahead(suspect, reading, smt));
        Ok(ahead.or_else(|| has_choices.then(|| self.by_repetition(suspect, smt))?))
    }

    /// A scan may go on because all the cells ahead of it are alike, whatever it writes behind itself.
    fn by_cells_ahead(&self, suspect: &Suspect, Reading { relation, aids }: &Reading, smt: &mut Smt) -> Option<T> {
        let samples = suspect.visits.iter().take(MIN_VISITS).map(|visit| visit.state(self.subject)).collect_vec();
        let alike = |&cell: &Term| {
            let (array, address) = (cell.children()[0], cell.children()[1]);
            let is_written = address.sort() == Sort::Int && at(array, &relation.after) != array;
            let step = is_written.then(|| at(address, &relation.after) - address)?.as_int()?;
            let value = samples.iter().map(|state| at(cell, state)).all_equal_value().ok()?;
            let place = Term::auxiliary("k", Sort::Int);
            let is_ahead = if step.is_positive() { address.at_most(place) } else { place.at_most(address) };
            (!step.is_zero()).then(|| {
                Term::quantify(Quantifier::Forall, &[place], is_ahead.implies(array.select(place).equals(value)))
            })
        };
        let set = relation.cells.iter().filter_map(alike).reduce(|all, each| all & each)?;
        self.offer(suspect, 0, set, aids, smt)
    }

    fn by_repetition(&self, suspect: &Suspect, smt: &mut Smt) -> Option<T> {
        let mut states = Vec::new();
        let mut positions = Map::default();
        for visit in suspect.visits {
            let state = equations(&visit.state(self.subject));
            if let Some(first) = positions.insert(state, states.len()) {
                if !self.limits.effort.allows(PERIOD, states.len() - first) {
                    return None;
                }
                return self.offer(suspect, first, Term::any(states.split_off(first)), &Proof::new(), smt);
            }
            states.push(state);
        }
        None
    }

    /// Generalises the states from the visit `first` on.
    fn by_generalisation(
        &self,
        suspect: &Suspect,
        first: usize,
        reading: &Reading,
        smt: &mut Smt,
    ) -> Result<Option<T>> {
        let visits = suspect.visits[first..].iter().take(self.limits.effort.limit(SAMPLES));
        let samples = visits.map(|visit| visit.state(self.subject)).collect_vec();
        let mut relations = vec![reading.relation.with_fixtures(&suspect.visits[0].state(self.subject))];
        if !reading.relation.choices.is_empty() {
            relations.extend(relations[0].imitating(&samples[0], &samples[1], self.limits, smt)?);
        }
        for (relation, shape) in relations.iter().cartesian_product([Shape::Convex, Shape::ByPaths]) {
            if let Some(set) = attempt(generalise(relation, &samples, shape, self.limits, smt), smt)?.flatten()
                && let Some(accepted) = self.offer(suspect, first, set, &reading.aids, smt)
            {
                return Ok(Some(accepted));
            }
        }
        Ok(None)
    }

    /// Proposes the lasso whose stem is the run up to the visit `first`.
    fn offer(&self, suspect: &Suspect, first: usize, set: Term, aids: &Proof, smt: &mut Smt) -> Option<T> {
        let mut stem = suspect.trace.clone();
        stem.steps.truncate(suspect.visits[first].steps);
        (self.propose)(self.subject.lasso(stem, suspect.head, set, aids), smt)
    }
}
