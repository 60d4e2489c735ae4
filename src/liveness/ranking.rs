//! Ranks cycles by SMT queries on their relations: first as they are, and then with inferred invariants.

use itertools::Itertools;

use super::farkas::entries;
use super::findings::Findings;
use super::learner::Deadline;
use super::methods::{Method, Pieces, SIMPLE, USUAL_ENTRIES, shortened, unclamped};
use super::relation::{Relation, annotations};
use super::{Cycle, Limits, QUERY_TIME, Subject, attempt, support};
use crate::effort::{Cap, Effort};
use crate::horn::Encoding;
use crate::lemmas::Scheme;
use crate::solver::{Result, Smt};
use crate::transform::{HornFile, Pipeline};
use crate::witness::Proof;

/// A cap on how many iterations a measure looks ahead. Each costs one more projection, of a larger formula.
const fn horizon(first: usize) -> Cap {
    Cap::doubling("horizon", first)
}

// The methods by their cost. Within a group, those that succeed most often come first.
const PHASED: &[Method] = &[
    Method::Guards,
    Method::Template(Pieces::One, entries(4)),
    Method::TemplateWithin(horizon(1)),
    Method::TemplateAfterGuards,
];
const PIECEWISE: &[Method] = &[
    Method::Template(Pieces::ByGuards, USUAL_ENTRIES),
    Method::Template(Pieces::Two, entries(2)),
    Method::TemplateWithin(horizon(3)),
    Method::Conditional,
];
const COSTLY: &[Method] = &[
    Method::Template(Pieces::BySigns, USUAL_ENTRIES),
    Method::TemplateWithin(horizon(8)),
    Method::Fitting,
    Method::Template(Pieces::Two, entries(4)),
];

/// The invariants that the methods may rely on.
#[derive(Clone, Copy)]
enum Support {
    Linear,
    /// Also those that hold on one side of a guard.
    Cases,
}

struct Stage {
    support: Support,
    methods: &'static [&'static [Method]],
    /// How many times the usual time limits it has.
    time: u32,
}

/// The stages of one round. Better invariants help more often than costlier methods, so they come in between.
const STAGES: [Stage; 5] = [
    Stage { support: Support::Linear, methods: &[PHASED, PIECEWISE], time: 1 },
    Stage { support: Support::Cases, methods: &[PHASED], time: 1 },
    Stage { support: Support::Linear, methods: &[COSTLY], time: 1 },
    Stage { support: Support::Cases, methods: &[PHASED, PIECEWISE, COSTLY], time: 4 },
    Stage { support: Support::Linear, methods: &[PHASED, PIECEWISE, COSTLY], time: 32 },
];

/// Tries the simple methods, with no invariants but the script's.
pub fn rank_without_support(subject: &Subject, findings: &Findings, effort: &Effort, smt: &mut Smt) -> Result<()> {
    Ranker { subject, findings, effort, support: &support::trivial(subject), time: 1 }.try_all(SIMPLE, smt)
}

pub fn rank_with_support(subject: &Subject, findings: &Findings, effort: &Effort, smt: &mut Smt) -> Result<()> {
    let mut by_cases = None;
    for stage in STAGES {
        if findings.open(subject).is_empty() {
            break;
        }
        let support = match (stage.support, &by_cases) {
            (Support::Linear, _) => findings.invariants(subject, effort, smt)?,
            (Support::Cases, Some(known)) => Proof::clone(known),
            (Support::Cases, None) => {
                by_cases.insert(support::guessed(subject, &[Scheme::LINEAR, Scheme::CASES], effort, smt)?).clone()
            }
        };
        let ranker = Ranker { subject, findings, effort, support: &support, time: stage.time };
        ranker.try_all(&stage.methods.concat(), smt)?;
    }
    Ok(())
}

/// Tries all but the costly methods, with some invariants and contracts.
pub(super) fn rank_under(
    support: &Proof,
    subject: &Subject,
    findings: &Findings,
    effort: &Effort,
    smt: &mut Smt,
) -> Result<()> {
    Ranker { subject, findings, effort, support, time: 1 }.try_all(&[PHASED, PIECEWISE].concat(), smt)
}

struct Ranker<'a> {
    subject: &'a Subject,
    findings: &'a Findings,
    effort: &'a Effort,
    support: &'a Proof,
    time: u32,
}

impl Ranker<'_> {
    /// Tries each method on each open cycle.
    fn try_all(&self, methods: &[Method], smt: &mut Smt) -> Result<()> {
        let cycles = self.findings.open(self.subject);
        if cycles.is_empty() {
            return Ok(());
        }
        let relations = Relation::of(&cycles, self.subject, self.support, self.effort, &smt.context.control)?;
        let mut readings = Vec::new();
        for (cycle, relation) in cycles.iter().zip(relations) {
            // Products slow the solver down, and often play no part in why a loop ends.
            if let Some(linear) = relation.without_products() {
                readings.push((cycle, linear));
            }
            readings.push((cycle, relation));
        }
        for (&method, (cycle, relation)) in methods.iter().cartesian_product(&readings) {
            if !self.findings.is_ranked(cycle) {
                self.try_one(method, cycle, relation, smt)?;
            }
        }
        Ok(())
    }

    fn try_one(&self, method: Method, cycle: &Cycle, relation: &Relation, smt: &mut Smt) -> Result<()> {
        let limits = Limits { effort: self.effort, query: self.effort.time(QUERY_TIME) * self.time };
        let elapsed = smt.context.control.stopwatch();
        let found = method.apply(relation, &Deadline::new(self.time, self.effort, smt), limits, smt);
        let found = attempt(found, smt)?.flatten();
        tracing::debug!("{method} on {cycle:?}: {} after {:.3?}", found.is_some(), elapsed());
        let Some(measure) = found else { return Ok(()) };

        let measure = relation.interpreted(shortened(measure, relation, limits, smt));
        let trimmed = support::trimmed(self.support, &annotations(cycle, &measure, self.subject), self.subject, smt);
        let support = attempt(trimmed, smt)?.unwrap_or_else(|| self.support.clone());
        // Only what stays of the support may show that an entry is never negative.
        let relation = match self.is_trivial() {
            true => relation.clone(),
            false => self.relation_under(&support, cycle, smt)?,
        };
        let measures = annotations(cycle, &unclamped(measure, &relation, smt), self.subject);
        self.dump_lemma(&measures, smt);
        self.findings.add(cycle, [support, measures].concat());
        Ok(())
    }

    fn is_trivial(&self) -> bool {
        self.support.iter().all(|(_, property)| property.terms()[0].is_true())
    }

    fn relation_under(&self, support: &Proof, cycle: &Cycle, smt: &Smt) -> Result<Relation> {
        let whole = [support::trivial(self.subject), support.clone()].concat();
        Ok(Relation::of(std::slice::from_ref(cycle), self.subject, &whole, self.effort, &smt.context.control)?
            .swap_remove(0))
    }

    /// For `--dump`: the Horn query that would have confirmed the measures.
    fn dump_lemma(&self, measures: &Proof, smt: &Smt) {
        let Some(dump) = &smt.context.dump else { return };
        let task = self.subject.bare.with(measures);
        if let Ok(lemma) = HornFile::new(&task, Encoding::default(), &Pipeline::default(), Vec::new()) {
            dump.keep(&format!("{}.lemma", smt.context.label), &lemma.text(None));
        }
    }
}
