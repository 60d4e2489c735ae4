//! Replaces division by what may be zero with fresh variables and their defining constraints. Z3 gives up on such a
//! division, and Eldarica answers wrongly. No way back is needed, since the predicates keep their meaning.

use crate::horn::{Clause, System};
use crate::term::{Feature, Map, Op, Sort, Substitution, Term};

pub(super) fn eliminate(system: &mut System) -> Option<&'static str> {
    let mut changed = false;
    let divides = |clause: &&mut Clause| clause.terms().any(|term| term.has(Feature::PartialDivision));
    for clause in system.clauses.iter_mut().filter(divides) {
        let (mut rewriter, mut results, mut definitions) = (Substitution::default(), Map::default(), Vec::new());
        *clause = clause.map(|term| {
            rewriter.rewrite(term, &mut |part| {
                let Some((op, &[dividend, divisor])) = part.as_app().filter(|_| part.is(Feature::PartialDivision))
                else {
                    return part;
                };
                let (quotient, remainder) = *results.entry((dividend, divisor)).or_insert_with(|| {
                    let zero = Term::default_of(part.sort());
                    let quotient = Term::auxiliary("quotient", part.sort());
                    let remainder =
                        if part.sort() == Sort::Int { Term::auxiliary("remainder", Sort::Int) } else { zero };
                    let exact = dividend.equals(quotient * divisor + remainder)
                        & zero.at_most(remainder)
                        & remainder.below(divisor.abs());
                    definitions.push(divisor.equals(zero) | exact);
                    (quotient, remainder)
                });
                if op == Op::Mod { remainder } else { quotient }
            })
        });
        clause.constraint = clause.constraint & Term::all(definitions);
        changed = true;
    }
    changed.then_some("a division by zero may give a different value each time")
}
