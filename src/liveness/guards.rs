//! Measures from guards: how far a state is from failing a test. Entries are taken greedily, and each needs only SMT
//! queries, so this works in any theory.

use itertools::Itertools;

use super::relation::{Measure, Relation, Transition, at, distances};
use super::{clamped, indicator};
use crate::solver::{Result, Sat, Smt};
use crate::term::Term;

const MAX_ENTRIES: usize = 6;

/// Entries that no iteration increases, and whether every iteration decreases one.
pub fn propose(relation: &Relation, smt: &mut Smt) -> Result<(Measure, bool)> {
    let mut measure = Measure::new();
    let mut candidates = if relation.variables.len() == 1 { candidates(relation) } else { Vec::new() };
    while measure.len() < MAX_ENTRIES {
        let rest = relation.beyond(&measure);
        if rest.allows(|_| Term::bool(true), smt)? == Sat::No {
            return Ok((measure, true));
        }
        let mut useful = None;
        for &candidate in &candidates {
            let next = |each: &Transition| at(candidate, &each.after);
            if rest.allows(|each| candidate.below(next(each)), smt)? != Sat::No {
                continue;
            } else if rest.allows(|each| candidate.equals(next(each)), smt)? == Sat::No {
                measure.push(vec![candidate]);
                return Ok((measure, true));
            } else if useful.is_none() && rest.allows(|each| next(each).below(candidate), smt)? != Sat::No {
                useful = Some(candidate);
            }
        }
        let Some(entry) = useful else { break };
        candidates.retain(|&candidate| candidate != entry);
        measure.push(vec![entry]);
    }
    Ok((measure, false))
}

/// A variable that only falls is followed a little past zero, since it often takes that to turn another one round.
fn candidates(relation: &Relation) -> Vec<Term> {
    let phases = relation.integers(0).into_iter().flat_map(|var| [var, -var]).map(|term| term + Term::int(2));
    let sides = relation.guards[0].iter().flat_map(|&guard| [guard, !guard]).map(indicator);
    distances(&relation.guards[0]).into_iter().chain(phases).map(clamped).chain(sides).unique().collect()
}
