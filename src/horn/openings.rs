//! Inputs that take a run through its first block, for a simulation that random ones do not get past the assumptions.

use itertools::Itertools;

use super::derivation::events_in_model;
use super::{Background, Clause, Event, System};
use crate::effort::{Cap, Effort};
use crate::solver::{Result, Sat, Smt};
use crate::term::{Sort, Term};

/// Enough distinct points for the affine hull of as many features as a guess has.
const OPENINGS: Cap = Cap::doubling("solved inputs", 24);
/// Random runs go on without them, so only those that come at once are worth having.
const QUERY_TIME: Cap = Cap::milliseconds("query time", 50);
/// For how many variables a random value is asked, so that the models differ.
const WISHES: usize = 4;

/// All their pairs are within the cap on instances.
const CELLS: usize = 8;

/// What happens in the first block, in the order of the run.
pub type Opening = Vec<Event>;

pub fn openings(system: &System, effort: &Effort, smt: &mut Smt) -> Result<Vec<Opening>> {
    let clauses = system.clauses.iter().filter(|clause| clause.is_initial && clause.body.is_empty());
    let mut rng = fastrand::Rng::with_seed(effort.seed().into());
    let background = Background::new(&system.axioms);
    let mut openings = Vec::new();
    for clause in clauses.collect_vec().into_iter().cycle().take(effort.limit(OPENINGS)) {
        let mut integers = clause.variables().into_iter().filter(|var| var.sort() == Sort::Int).collect_vec();
        rng.shuffle(&mut integers);
        let wishes = integers.into_iter().take(WISHES).map(|var| var.equals(Term::int(rng.i32(-2..12)))).collect_vec();
        let constraint = background.ground(&[clause.constraint], &first_cells(clause), effort);
        // Wishes are given up until the rest can be met.
        for kept in (0..=wishes.len()).rev() {
            if let Some(opening) = smt.scoped(|smt| opening(clause, constraint, &wishes[..kept], effort, smt))? {
                openings.push(opening);
                break;
            }
        }
    }
    Ok(openings)
}

/// A quantified assumption is met at the cells that a short run reads.
fn first_cells(clause: &Clause) -> Vec<Term> {
    let arrays = clause.variables().into_iter().filter(|var| matches!(var.sort().as_array(), Some((Sort::Int, _))));
    arrays.cartesian_product(0..CELLS).map(|(array, index)| array.select(Term::int(index))).collect()
}

fn opening(
    clause: &Clause,
    constraint: Term,
    wishes: &[Term],
    effort: &Effort,
    smt: &mut Smt,
) -> Result<Option<Opening>> {
    smt.assert(Term::all(wishes.iter().copied()) & constraint);
    if smt.solve(effort.time(QUERY_TIME))? != Sat::Yes {
        return Ok(None);
    }
    // A model that cannot be read is no loss.
    Ok(events_in_model(clause, smt).ok().map(|events| events.into_iter().flatten().collect()))
}
