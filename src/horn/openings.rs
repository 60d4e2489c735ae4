//! Inputs that take a run through its first block, for a simulation that random ones do not get past the assumptions.

use itertools::Itertools;

use super::derivation::happened;
use super::{Event, System};
use crate::solver::{Result, Sat, Smt};
use crate::term::{Sort, Term, Var};

const MAX_OPENINGS: usize = 24;

/// Each is a list of variables with the values to give them, in the order of the run.
pub fn openings(system: &System, smt: &mut Smt) -> Result<Vec<Vec<(Var, Term)>>> {
    let clauses = system.clauses.iter().filter(|clause| clause.is_initial && clause.body.is_empty()).collect_vec();
    let mut rng = fastrand::Rng::with_seed(0);
    let mut openings = Vec::new();
    smt.set_timeout(Some(std::time::Duration::from_millis(50)));
    for clause in clauses.into_iter().cycle().take(MAX_OPENINGS) {
        let mut numbers = clause.variables().into_iter().filter(|var| var.sort() == Sort::Int).collect_vec();
        rng.shuffle(&mut numbers);
        // Wishes make the models differ. They are given up until the rest can be met.
        let mut wishes = numbers.into_iter().take(4).map(|var| var.equals(Term::int(rng.i32(-2..12)))).collect_vec();
        loop {
            let events = smt.scoped(|smt| {
                system
                    .axioms
                    .iter()
                    .chain(&wishes)
                    .chain([&clause.constraint])
                    .for_each(|&formula| smt.assert(formula));
                if smt.check()? == Sat::Yes { happened(clause, smt).map(Some) } else { Ok(None) }
            })?;
            let values = |event| {
                if let Event::Start(pairs) | Event::Init(_, pairs) | Event::Havoc(pairs) = event {
                    pairs
                } else {
                    Vec::new()
                }
            };
            match events {
                Some(events) => openings.push(events.into_iter().flat_map(values).collect()),
                None if wishes.pop().is_some() => continue,
                None => {}
            }
            break;
        }
    }
    smt.set_timeout(None);
    Ok(openings)
}
