//! Ranks cycles by termination lemmas: the Horn query whether a measure falls on every real iteration (after Cook,
//! Podelski and Rybalchenko, PLDI 2006). A model of a lemma gives the supporting invariants, and a derivation gives a
//! real iteration to learn from.

use itertools::Itertools;

use super::farkas::Farkas;
use super::findings::Findings;
use super::fitting::Fitting;
use super::learner::{Deadline, EXAMPLES, Learner, METHOD_TIME};
use super::methods::{Pieces, USUAL_ENTRIES};
use super::relation::{Example, Measure, Relation, annotations};
use super::{Cycle, Horn, Limits, Subject, ask, attempt, runs};
use crate::effort::Effort;
use crate::solver::{Result, Smt};
use crate::witness::{Proof, Witness};

pub fn rank_by_lemmas(
    subject: &Subject,
    findings: &Findings,
    horn: Horn,
    effort: &Effort,
    smt: &mut Smt,
) -> Result<()> {
    let cycles = findings.open(subject);
    if cycles.is_empty() {
        return Ok(());
    }
    let support = findings.invariants(subject, effort, smt)?;
    let relations = Relation::of(&cycles, subject, &support, effort, &smt.context.control)?;
    let examples = runs::examples(subject, &cycles, effort, &smt.context.control)?;
    for (cycle, relation, examples) in itertools::izip!(&cycles, &relations, examples) {
        let mut teacher = Teacher { subject, findings, cycle, examples, horn, effort };
        for mut learner in learners(relation, Limits::usual(effort)) {
            smt.reset();
            let found = teacher.teach(&mut *learner, smt);
            if let Some(proof) = attempt(found, smt)?.flatten() {
                findings.add(cycle, proof);
            }
        }
    }
    Ok(())
}

/// Those with the simplest measures come first.
fn learners<'a>(relation: &'a Relation, limits: Limits<'a>) -> Vec<Box<dyn Learner + 'a>> {
    let templates = |pieces: Pieces| {
        let ways = pieces.splits(relation, limits.effort).into_iter();
        ways.map(move |splits| Box::new(Farkas::new(relation, splits, USUAL_ENTRIES, limits)) as Box<dyn Learner>)
    };
    let mut learners = templates(Pieces::One).collect_vec();
    learners.push(Box::new(Fitting::new(relation, limits)));
    learners.extend(templates(Pieces::ByGuards));
    learners
}

struct Teacher<'a> {
    subject: &'a Subject,
    findings: &'a Findings,
    cycle: &'a Cycle,
    /// Real iterations. A measure that fails on one of them is not worth a query.
    examples: Vec<Example>,
    horn: Horn<'a>,
    effort: &'a Effort,
}

impl Teacher<'_> {
    /// Returns measures for the cycle, with the invariants that they need.
    fn teach(&mut self, learner: &mut dyn Learner, smt: &mut Smt) -> Result<Option<Proof>> {
        // Time for two lemmas that each take all of theirs.
        let deadline = Deadline::new(2, self.effort, smt);
        let mut measure = Measure::new();
        for count in 1.. {
            if self.findings.is_ranked(self.cycle) || deadline.has_passed() || !self.effort.allows(EXAMPLES, count) {
                break;
            }
            if self.refutation(&measure).is_none() {
                let measures = annotations(self.cycle, &measure, self.subject);
                tracing::debug!("lemma: {}", measures.iter().map(|(_, measure)| measure).join(", "));
                match ask(self.horn, &self.subject.bare.with(&measures), METHOD_TIME, self.effort, smt) {
                    Some(Witness::Correctness(invariants)) => return Ok(Some([invariants, measures].concat())),
                    Some(Witness::Violation(trace)) => {
                        self.examples.extend(runs::examples_along(&trace, self.subject, self.cycle, self.effort, smt))
                    }
                    None => break,
                }
            }
            let Some(example) = self.refutation(&measure) else { break };
            learner.learn(example, smt)?;
            let Some(next) = learner.propose(smt)? else { break };
            measure = next;
        }
        Ok(None)
    }

    fn refutation(&self, measure: &Measure) -> Option<&Example> {
        self.examples.iter().find(|example| example.refutes(measure))
    }
}
