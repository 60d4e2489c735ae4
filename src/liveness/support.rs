//! Invariants that support measures.

use std::sync::Arc;

use super::Subject;
use crate::cfa::{Automata, Unannotated};
use crate::horn::{Encoding, encode, to_proof};
use crate::program::Property;
use crate::solver::{Failure, Result, Smt};
use crate::term::{Sort, Term};
use crate::witness::Proof;

/// Inductive invariants and contracts that are cheap to find.
pub fn invariants(subject: &Subject, smt: &mut Smt) -> Result<Proof> {
    // A measure that reads every variable makes each inner loop relate its variables to their values on entry.
    let reading_all = |&head: &_| {
        let integers = subject.measurable(head).into_iter().filter(|var| var.sort() == Sort::Int);
        (head.site(&subject.task.program), Property::Decreases(integers.chain([Term::int(0)]).collect()))
    };
    let measures: Proof = subject.variables.keys().map(reading_all).collect();
    let automata = Automata::new(&subject.bare.with(&measures), Unannotated::Exact).map_err(Failure::because)?;
    let mut system = encode(&Arc::new(automata), Encoding::default(), true);
    system.clauses.retain(|clause| clause.head.is_some());
    smt.reset();
    let interpretation = crate::lemmas::invariants(&system, smt)?;
    smt.reset();
    Ok(to_proof(&system, &interpretation))
}
