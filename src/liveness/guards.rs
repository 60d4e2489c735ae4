//! Measures from guards: how far a state is from failing a test. Entries are taken greedily, and each needs only SMT
//! queries, so this works in any theory. The greedy order is that of Alias, Darte, Feautrier and Gonnord (SAS 2010).

use itertools::Itertools;

use super::atoms::distances;
use super::relation::{Measure, Relation, at};
use super::{Limits, clamped, indicator};
use crate::effort::Cap;
use crate::replies::Models;
use crate::solver::{Failure, Result, Sat, Smt};
use crate::term::{Op, Sort, Term};

/// Each adds all entries that it can, so it takes deeply nested phases to need more.
const PASSES: Cap = Cap::doubling("entries of a measure", 6);
/// The two sides of the loop's own test, which come first.
const TRIED_ALONE: Cap = Cap::doubling("hard candidates", 2);

/// Entries that no iteration increases.
pub enum Entries {
    /// Every iteration decreases one.
    Complete(Measure),
    Partial(Measure),
}

pub fn propose(relation: &Relation, limits: Limits, smt: &mut Smt) -> Result<Entries> {
    let candidates = if relation.heads().len() == 1 { candidates(relation) } else { Vec::new() };
    let failure = match combine(relation, candidates.clone(), limits, smt) {
        Ok(entries) => return Ok(entries),
        Err(failure) => failure,
    };
    // With quantifiers or products a solver may find no model, and still see that there is none.
    for candidate in limits.effort.take(TRIED_ALONE, candidates) {
        let measure = vec![vec![candidate]];
        if relation.is_ranked_by(&measure, limits, smt) {
            return Ok(Entries::Complete(measure));
        }
    }
    Err(failure)
}

fn combine(relation: &Relation, mut candidates: Vec<Term>, limits: Limits, smt: &mut Smt) -> Result<Entries> {
    let mut measure = Measure::new();
    for _ in (1..).take_while(|&pass| limits.effort.allows(PASSES, pass)) {
        let rest = relation.beyond(&measure);
        if rest.counterexample(&Measure::new(), limits, smt)?.is_none() {
            return Ok(Entries::Complete(measure));
        }
        let steady = never(&rest, &candidates, Change::Rises, limits, smt)?;
        if let Some(&falling) = never(&rest, &steady, Change::Stays, limits, smt)?.first() {
            measure.push(vec![falling]);
            return Ok(Entries::Complete(measure));
        }
        let constant = never(&rest, &steady, Change::Falls, limits, smt)?;
        if constant.len() == steady.len() {
            break;
        }
        candidates.retain(|candidate| !steady.contains(candidate));
        measure.extend(steady.into_iter().filter(|entry| !constant.contains(entry)).map(|entry| vec![entry]));
    }
    Ok(Entries::Partial(measure))
}

/// A variable that only falls is followed a little past zero, since it often takes that to turn another one round.
fn candidates(relation: &Relation) -> Vec<Term> {
    let phases = relation.integers(0).into_iter().flat_map(|var| [var, -var]).map(|term| term + Term::int(2));
    let sides = relation.guards[0].iter().flat_map(|&guard| [guard, !guard]).map(indicator);
    let integral = distances(&relation.guards[0]).into_iter().chain(phases).map(clamped);
    integral.chain(relation.guards[0].iter().flat_map(|&guard| other_distances(guard))).chain(sides).unique().collect()
}

/// For a comparison of reals or bit-vectors, the gap on each side as a natural number.
fn other_distances(guard: Term) -> Vec<Term> {
    /// Reals are counted in whole steps, and in steps this many times as fine.
    const RESOLUTION: i64 = 1_000_000;
    let Some((_, &[a, b])) = guard.as_app() else { return Vec::new() };
    if a.sort() != b.sort() {
        return Vec::new();
    }
    let theory = |name, operands: &[Term], sort| Term::apply(Op::Theory(name, [None; 2]), operands, sort);
    match a.sort() {
        Sort::Real => {
            let gaps = [1, RESOLUTION]
                .into_iter()
                .flat_map(|scale| [b - a, a - b].map(|gap| Term::int(scale).to_real() * gap));
            gaps.map(|gap| clamped(Term::apply(Op::ToInt, &[gap], Sort::Int) + Term::int(1))).collect()
        }
        sort @ Sort::BitVec(_) => {
            let gaps = [guard, !guard].into_iter().cartesian_product([[b, a], [a, b]]);
            let gaps = gaps.map(|(side, pair)| side.ite(theory("bvsub", &pair, sort), Term::default_of(sort)));
            gaps.map(|gap| theory("ubv_to_int", &[gap], Sort::Int)).collect()
        }
        _ => Vec::new(),
    }
}

#[derive(Clone, Copy)]
enum Change {
    Rises,
    Stays,
    Falls,
}

/// The candidates to which no iteration does this. One model usually rules out many.
fn never(relation: &Relation, candidates: &[Term], change: Change, limits: Limits, smt: &mut Smt) -> Result<Vec<Term>> {
    let happens = |before: Term, after: Term| match change {
        Change::Rises => before.below(after),
        Change::Stays => before.equals(after),
        Change::Falls => after.below(before),
    };
    let mut left = candidates.to_vec();
    for each in &relation.transitions {
        while !left.is_empty() {
            let events = left.iter().map(|&candidate| happens(candidate, at(candidate, &each.after))).collect_vec();
            let happened = smt.scoped(|smt| {
                smt.assert(each.formula & Term::any(events.iter().copied()));
                match smt.solve(limits.query)? {
                    Sat::Yes => smt.values(&events),
                    Sat::No => Ok(Vec::new()),
                    Sat::Unknown => Err(Failure::because("the SMT solver cannot compare the guards")),
                }
            })?;
            if happened.is_empty() {
                break;
            }
            left = left.into_iter().zip(happened).filter(|(_, has)| has.is_false()).map(|(each, _)| each).collect();
            if left.len() == events.len() {
                return Err(Failure::because("the SMT solver's model says nothing of the guards"));
            }
        }
    }
    Ok(left)
}
