//! Measures from guards: how far a state is from failing a test. Entries are taken greedily, and each needs only SMT
//! queries, so this works in any theory.

use itertools::Itertools;

use super::relation::{Measure, Relation, at, distances};
use super::{clamped, indicator};
use crate::replies::Models;
use crate::solver::{Failure, Result, Sat, Smt};
use crate::term::{Op, Sort, Term};

const MAX_PASSES: usize = 6;
const MAX_ALONE: usize = 2;

/// Entries that no iteration increases, and whether every iteration decreases one.
pub fn propose(relation: &Relation, smt: &mut Smt) -> Result<(Measure, bool)> {
    let candidates = if relation.variables.len() == 1 { candidates(relation) } else { Vec::new() };
    combine(relation, candidates.clone(), smt).or_else(|failure| {
        // With quantifiers or products a solver may find no model, and still see that there is none.
        let mut alone = candidates.into_iter().take(MAX_ALONE).map(|candidate| vec![vec![candidate]]);
        let found = alone.find(|measure| matches!(relation.counterexample(measure, smt), Ok(None)));
        found.map(|measure| (measure, true)).ok_or(failure)
    })
}

fn combine(relation: &Relation, mut candidates: Vec<Term>, smt: &mut Smt) -> Result<(Measure, bool)> {
    let mut measure = Measure::new();
    for _ in 0..MAX_PASSES {
        let rest = relation.beyond(&measure);
        if rest.counterexample(&Measure::new(), smt)?.is_none() {
            return Ok((measure, true));
        }
        let steady = never(&rest, &candidates, |before, after| before.below(after), smt)?;
        if let Some(&falling) = never(&rest, &steady, Term::equals, smt)?.first() {
            measure.push(vec![falling]);
            return Ok((measure, true));
        }
        let constant = never(&rest, &steady, |before, after| after.below(before), smt)?;
        if constant.len() == steady.len() {
            break;
        }
        candidates.retain(|candidate| !steady.contains(candidate));
        measure.extend(steady.into_iter().filter(|entry| !constant.contains(entry)).map(|entry| vec![entry]));
    }
    Ok((measure, false))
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
    let Some((_, &[a, b])) = guard.as_app().filter(|(_, sides)| sides.iter().map(|side| side.sort()).all_equal())
    else {
        return Vec::new();
    };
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

/// The candidates to which no iteration does this. One model usually rules out many.
fn never(
    relation: &Relation,
    candidates: &[Term],
    happens: fn(Term, Term) -> Term,
    smt: &mut Smt,
) -> Result<Vec<Term>> {
    let mut left = candidates.to_vec();
    for each in &relation.transitions {
        while !left.is_empty() {
            let events = left.iter().map(|&candidate| happens(candidate, at(candidate, &each.after))).collect_vec();
            let happened = smt.scoped(|smt| {
                smt.assert(each.formula & Term::any(events.iter().copied()));
                match smt.check()? {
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
