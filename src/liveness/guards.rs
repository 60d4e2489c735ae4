//! Measures from guards: how far a state is from failing a test. Entries are taken greedily, and each needs only SMT
//! queries, so this works in any theory.

use itertools::Itertools;

use super::relation::{Measure, Relation, at, distances};
use super::{clamped, indicator};
use crate::solver::{Failure, Result, Sat, Smt};
use crate::term::Term;

const MAX_PASSES: usize = 6;

/// Entries that no iteration increases, and whether every iteration decreases one.
pub fn propose(relation: &Relation, smt: &mut Smt) -> Result<(Measure, bool)> {
    let mut measure = Measure::new();
    let mut candidates = if relation.variables.len() == 1 { candidates(relation) } else { Vec::new() };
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
    distances(&relation.guards[0]).into_iter().chain(phases).map(clamped).chain(sides).unique().collect()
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
