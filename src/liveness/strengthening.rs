//! Lassos from recurrent sets that are found without running the program, for states that random runs miss.
//! Whether a run reaches such a set is a Horn query, and its derivation is the stem.

use std::time::Duration;

use itertools::Itertools;

use super::polyhedra::{Path, project};
use super::recurrence::{Orbit, QUERY_TIME};
use super::relation::at;
use super::{Findings, Horn, Subject, attempt};
use crate::algebra::Polynomial;
use crate::cfa::State;
use crate::check::{Effort, Head, Lasso};
use crate::program::Property;
use crate::replies::Models;
use crate::solver::{Failure, Result, Sat, Smt};
use crate::term::{Sort, Substitution, Term};
use crate::witness::{Proof, Step, Trace, Witness};

/// For the Horn query of one head, in one round after another.
const QUERY_TIMES: [Duration; 3] = [Duration::from_secs(1), Duration::from_secs(6), Duration::from_secs(600)];
const MAX_PATHS: usize = 8;
const MAX_STEPS: usize = 4;

/// Returns a lasso that has passed the checker.
pub fn lasso_from_sets(subject: &Subject, findings: &Findings, horn: Horn, smt: &mut Smt) -> Result<Option<Trace>> {
    let mut open = subject.claims.keys().map(|&head| (head, None)).collect_vec();
    for time in QUERY_TIMES {
        for (head, sets) in std::mem::take(&mut open).into_iter().filter(|(head, _)| !findings.ends(*head)) {
            let sets = match sets {
                Some(sets) => sets,
                None => attempt(recurrent_sets(head, subject, smt).map(Some), smt)?.unwrap_or_default(),
            };
            if sets.is_empty() {
                continue;
            }
            let site = head.site(&subject.task.program);
            let unreachable = Property::CheckTrue(!Term::any(sets.iter().copied()));
            match horn(&subject.bare.with(&[(site, unreachable)]), time) {
                Some(Witness::Violation(mut stem)) => {
                    stem.steps.retain(|step| !matches!(step, Step::Leap(..)));
                    if let Some(lasso) =
                        sets.iter().find_map(|&set| subject.confirm(&stem, head, set, &Proof::new(), smt))
                    {
                        return Ok(Some(lasso));
                    }
                }
                Some(Witness::Correctness(_)) => {}
                None => open.push((head, Some(sets))),
            }
        }
    }
    Ok(None)
}

fn recurrent_sets(head: Head, subject: &Subject, smt: &mut Smt) -> Result<Vec<Term>> {
    let lasso = Lasso::new(&subject.task, subject.claims[&head], &Proof::new()).map_err(Failure::because)?;
    let (orbit, _) = Orbit::new(&lasso, head, subject.unfolding(head), subject, smt)?;
    smt.reset();
    subject.task.program.axioms.iter().for_each(|&axiom| smt.assert(axiom));
    let mut sets = Vec::new();
    for find in [repeated_states, monotone_paths, survivors] {
        smt.set_timeout(Some(QUERY_TIME));
        for set in attempt(find(&orbit, smt).map(Some), smt)?.unwrap_or_default() {
            let is_new = smt.check_with(set & !Term::any(sets.iter().copied()))? == Sat::Yes;
            sets.extend(
                (is_new && lasso.recurs(head, State::default(), set, &Effort::SLIGHT, smt).is_ok()).then_some(set),
            );
            smt.set_timeout(Some(QUERY_TIME));
        }
    }
    Ok(sets)
}

/// The states that come back after one round, and after two.
fn repeated_states(orbit: &Orbit, smt: &mut Smt) -> Result<Vec<Term>> {
    let again = orbit.choices.iter().map(|&choice| (choice, choice.refreshed()));
    let mut later = Substitution::new(orbit.after.iter().copied().chain(again));
    let once = Term::all(orbit.after.iter().map(|&(var, term)| var.equals(term)));
    let twice = Term::all(orbit.after.iter().map(|&(var, term)| var.equals(later.apply(term))));
    let mut sets = Vec::from_iter(project(orbit.returns & once, &orbit.variables, smt)?);
    sets.extend(project(orbit.returns & later.apply(orbit.returns) & twice, &orbit.variables, smt)?);
    Ok(sets)
}

/// For each path, the states that take it and move away from its bounds, ever faster if need be.
fn monotone_paths(orbit: &Orbit, smt: &mut Smt) -> Result<Vec<Term>> {
    let (mut sets, mut unexplored) = (Vec::new(), orbit.returns & at(orbit.returns, &orbit.after));
    for _ in 0..MAX_PATHS {
        let found = smt.scoped(|smt| {
            smt.assert(unexplored);
            if smt.check()? != Sat::Yes {
                return Ok(None);
            }
            let terms = orbit.after.iter().map(|&(_, term)| term).chain([orbit.returns]);
            Ok::<_, Failure>(Some((
                Path::at_model(terms, smt)?,
                orbit.choices.iter().copied().zip(smt.values(&orbit.choices)?).collect_vec(),
            )))
        })?;
        let Some((mut path, chosen)) = found else { break };
        path.enter(orbit.returns);
        let integers = orbit.after.iter().filter(|(var, _)| var.sort() == Sort::Int);
        let after = integers.map(|&(var, term)| (var, at(path.polynomial(term).to_term(), &chosen))).collect_vec();
        unexplored = unexplored & !path.formula();
        let mut set = at(path.formula(), &chosen);
        let mut rows = path.rows().map(|row| at(row.to_term(), &chosen)).collect_vec();
        for _ in 0..MAX_STEPS {
            let mut changes = Vec::new();
            for row in rows {
                let next = at(row, &after);
                changes.extend((smt.check_with(set & next.below(Term::int(0)))? != Sat::No).then(|| next - row));
            }
            set = set & Term::all(changes.iter().map(|&change| Polynomial::of(change).non_negative()));
            rows = changes;
        }
        sets.push(set);
    }
    Ok(sets)
}

/// The states that survive one round, two, and so on. Sometimes that settles.
fn survivors(orbit: &Orbit, smt: &mut Smt) -> Result<Vec<Term>> {
    let mut sets = vec![Term::bool(true)];
    while let Some(&last) = sets.last().filter(|_| sets.len() <= MAX_STEPS) {
        let Some(next) = project(orbit.returns & at(last, &orbit.after), &orbit.variables, smt)? else { break };
        sets.push(next);
    }
    Ok(sets.split_off(1))
}
