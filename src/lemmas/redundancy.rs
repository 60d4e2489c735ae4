//! Drops the case distinctions that the rest of their invariant implies. An unsatisfiable core often has such.

use std::time::Duration;

use itertools::Itertools;

use super::Lemmas;
use crate::horn::{PredicateKind, System};
use crate::solver::{Result, Sat, Smt, Theory, theories};
use crate::term::{Feature, Op, Term};

/// Each takes a query of well below a millisecond. A proof with more of them is not one that people read.
const MAX_CLAUSES: usize = 40;
const MAX_SIZE: u32 = 60;
const QUERY_TIME: Duration = Duration::from_millis(500);

/// Equivalent lemmas. Those in a hard theory all stay, since even one that is implied may be a hint to the checker.
pub fn without_implied(system: &System, mut lemmas: Lemmas, smt: &mut Smt) -> Result<Lemmas> {
    let is_clause = |lemma: &Term| lemma.op() == Some(Op::Or);
    let is_written = |kind: PredicateKind| !matches!(kind, PredicateKind::LoopEntry | PredicateKind::Cut);
    let written = lemmas.iter_mut().zip(&system.predicates).filter(|(_, predicate)| is_written(predicate.kind));
    let written = written.map(|(conjuncts, _)| conjuncts).collect_vec();
    if written.iter().flat_map(|conjuncts| conjuncts.iter()).filter(|lemma| is_clause(lemma)).count() > MAX_CLAUSES {
        return Ok(lemmas);
    }
    for conjuncts in written.into_iter().filter(|conjuncts| conjuncts.iter().any(is_clause)) {
        let mut easy = conjuncts.iter().copied().filter(|&lemma| is_easy(lemma)).collect_vec();
        for clause in easy.iter().copied().filter(is_clause).sorted_by_key(|clause| clause.size()).rev() {
            let rest = easy.iter().copied().filter(|&other| other != clause).collect_vec();
            match smt.solve_with(Term::all(rest.iter().copied()) & !clause, QUERY_TIME)? {
                Sat::No => {
                    conjuncts.retain(|&lemma| lemma != clause);
                    easy = rest;
                }
                Sat::Yes => {}
                Sat::Unknown => return Ok(lemmas),
            }
        }
    }
    Ok(lemmas)
}

fn is_easy(lemma: Term) -> bool {
    lemma.size() <= MAX_SIZE
        && !lemma.has(Feature::Quantifier)
        && !lemma.has(Feature::Function)
        && theories([lemma]).iter().all(|theory| matches!(theory, Theory::Ints | Theory::Reals | Theory::Arrays))
}
