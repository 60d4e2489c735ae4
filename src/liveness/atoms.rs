//! What the tests and steps of a cycle suggest: guards, the distances to them, and strides.

use itertools::Itertools;
use num_bigint::BigInt;

use super::Subject;
use crate::algebra::Polynomial;
use crate::cfa::Operation;
use crate::check::Head;
use crate::effort::{Cap, Effort};
use crate::term::{Op, Sort, Term, Var, subterms, variables};

/// Each gives several candidates for a measure, and a way to cut the states. Few loops have more tests.
const GUARDS: Cap = Cap::doubling("guards", 24);
/// A larger atom is the merged result of many branches, and no test of the program.
const GUARD_SIZE: Cap = Cap::doubling("size of a guard", 40);

/// The conditions that the loop or procedure tests.
pub fn tests(head: Head, subject: &Subject) -> Vec<Term> {
    let automaton = &subject.automata[head.place(&subject.automata).0];
    let edges = subject.nodes_of(head).into_iter().flat_map(|node| automaton.edges(node));
    let tests = edges.filter(|(_, operation, _)| matches!(operation, Operation::Guard(_) | Operation::Assume(_)));
    tests.flat_map(|(_, operation, _)| operation.terms()).collect()
}

/// The small atoms of some formulas that read only the `allowed` variables, without their negations.
pub fn atoms_over(formulas: impl IntoIterator<Item = Term>, allowed: &[Var], effort: &Effort) -> Vec<Term> {
    let is_readable = |&atom: &Term| {
        effort.allows(GUARD_SIZE, atom.size() as usize) && variables([atom]).iter().all(|var| allowed.contains(var))
    };
    let normal = |atom: Term| match (Polynomial::of_equation(atom), Polynomial::of_inequality(atom)) {
        (Some(gap), _) => gap.vanishes(),
        (_, Some(slack)) => slack.non_negative(),
        _ => atom,
    };
    let atoms = formulas.into_iter().flat_map(Term::atoms).filter(is_readable).map(normal);
    effort.take(GUARDS, atoms.filter(|atom| !atom.is_literal()).unique_by(|&atom| atom.min(normal(!atom))))
}

/// For each side of each guard, a term that is positive exactly there.
pub fn distances(guards: &[Term]) -> Vec<Term> {
    let sides = |&guard: &Term| match (Polynomial::of_equation(guard), Polynomial::of_inequality(guard)) {
        (Some(gap), _) => vec![gap.to_term(), -gap.to_term()],
        (_, Some(slack)) => vec![slack.to_term() + Term::int(1), -slack.to_term()],
        _ => Vec::new(),
    };
    guards.iter().flat_map(sides).unique().collect()
}

/// The constants among the values that a change has on its branches.
pub fn steps(change: Term) -> Vec<BigInt> {
    /// Branches multiply, and the first few show how a counter moves.
    const MAX_CASES: usize = 32;
    let (mut pending, mut steps) = (vec![change], Vec::new());
    for _ in 0..MAX_CASES {
        let Some(case) = pending.pop() else { break };
        match subterms([case]).into_iter().rfind(|part| part.op() == Some(Op::Ite) && part.sort() == Sort::Int) {
            Some(branching) => {
                pending.extend(branching.children()[1..].iter().map(|&side| case.substitute([(branching, side)])))
            }
            None => steps.extend(case.as_int().cloned()),
        }
    }
    steps
}
