//! Conditional termination (Cook, Gulwani, Lev-Ami, Rybalchenko and Sagiv, CAV 2008; Borralleras and others, TACAS 2017).
//! A distance that does not always fall may do so within a set of states that no iteration leaves. That set is then done
//! with, and the search goes on outside it: for a measure, or for a run that never ends.

use itertools::Itertools;

use super::atoms::distances;
use super::polyhedra::project;
use super::relation::{Measure, Relation, Transition, at};
use super::{Limits, clamped, indicator};
use crate::algebra::Polynomial;
use crate::effort::Cap;
use crate::solver::{Result, Sat, Smt};
use crate::term::{Term, variables};

/// Each adds two entries to the measure.
const CASES: Cap = Cap::doubling("cases", 4);
/// Of the steps that make a set smaller until no iteration leaves it.
const NARROWINGS: Cap = Cap::stepping("degree", 3, 1);
/// Each is tried for every case.
const DISTANCES: Cap = Cap::doubling("distances", 12);

/// The cases of a cycle with one head that are known to end.
pub struct Cases {
    /// It falls on each iteration that starts or ends in one of them.
    pub measure: Measure,
    /// The states that lie in none.
    pub remainder: Term,
    /// The iterations among those.
    rest: Relation,
}

impl Cases {
    pub fn new(relation: &Relation) -> Cases {
        Cases { measure: Measure::new(), remainder: Term::bool(true), rest: relation.clone() }
    }

    /// Returns whether there is another.
    pub fn add_one(&mut self, limits: Limits, smt: &mut Smt) -> Result<bool> {
        if self.rest.heads().len() > 1 || !limits.effort.allows(CASES, self.measure.len() / 2 + 1) {
            return Ok(false);
        }
        for distance in limits.effort.take(DISTANCES, distances(&self.rest.guards[0])) {
            if let Some(case) = self.precondition(distance, limits, smt)? {
                let entries = vec![vec![indicator(!case)], vec![case.ite(clamped(distance), Term::int(0))]];
                self.rest = self.rest.beyond(&entries);
                self.measure.extend(entries);
                self.remainder = self.remainder & !case;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// That some iteration meets a condition.
    fn iteration(&self, condition: impl Fn(&Transition) -> Term) -> Term {
        Term::any(self.rest.transitions.iter().map(|each| each.formula & condition(each)))
    }

    /// A set with some iteration, that none leaves, and within which a distance falls. The states that leave it are taken
    /// out. Where that would go on for ever, so are all from which the distance falls ever more slowly.
    fn precondition(&self, distance: Term, limits: Limits, smt: &mut Smt) -> Result<Option<Term>> {
        let own = &self.rest.variables[0];
        let fails = self.iteration(|each| !(Term::int(0).below(distance) & at(distance, &each.after).below(distance)));
        let Some(failing) = project(fails, own, limits, smt)? else { return Ok(None) };
        let change = |term: Term| {
            let changes =
                self.rest.transitions.iter().map(|each| Polynomial::of(at(term, &each.after) - term).to_term());
            changes
                .unique()
                .exactly_one()
                .ok()
                .filter(|&change| variables([change]).iter().all(|var| own.contains(var)))
        };
        for mut pace in [None, change(distance)].into_iter().dedup() {
            let mut case = !failing;
            for _ in 0..limits.effort.limit(NARROWINGS) {
                let leaves = self.iteration(|each| case & !at(case, &each.after));
                if smt.solve_with(self.iteration(|_| case), limits.query)? != Sat::Yes {
                    break;
                } else if smt.solve_with(leaves, limits.query)? == Sat::No {
                    return Ok(Some(case));
                }
                let slows = pace.map(|pace| self.iteration(|each| pace.below(at(pace, &each.after))));
                let Some(excluded) = project(slows.unwrap_or(leaves), own, limits, smt)? else { break };
                case = case & !excluded;
                pace = pace.and_then(change);
            }
        }
        Ok(None)
    }
}
