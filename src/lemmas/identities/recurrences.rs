//! Closed forms for the variables of a loop with one path, by Newton's forward differences: if the values after 0, 1, 2,
//! ... iterations have a vanishing difference, the n-th is the sum of the first differences times `n choose j`.

use itertools::Itertools;
use num_bigint::BigInt;
use num_traits::Zero;

use crate::algebra::Polynomial;
use crate::effort::{Cap, Effort};
use crate::horn::{Clause, PredicateId, System};
use crate::lemmas::Lemmas;
use crate::term::{Op, Sort, Term, Var, variables};

/// That of a sum of sixth powers.
const DEGREE: Cap = Cap::stepping("degree", 7, 2);
/// A value that grows beyond this is no polynomial in the number of iterations.
const MAX_SIZE: u32 = 300;

pub(super) fn closed_forms(system: &System, effort: &Effort) -> Lemmas {
    let by_head = system.clauses_by_head();
    let of_predicate = |id: PredicateId| {
        let clauses = by_head.get(&Some(id))?.iter().map(|&clause| &system.clauses[clause]);
        let (steps, entries): (Vec<&Clause>, Vec<&Clause>) =
            clauses.partition(|clause| clause.body.first().is_some_and(|atom| atom.predicate == id));
        let (&[step], &[entry]) = (steps.as_slice(), entries.as_slice()) else { return None };
        solve(&system.predicates[id].parameters, step, entry, effort)
    };
    (0..system.predicates.len()).map(|id| of_predicate(id).unwrap_or_default()).collect()
}

fn solve(parameters: &[Var], step: &Clause, entry: &Clause, effort: &Effort) -> Option<Vec<Term>> {
    let (before, after) = (&step.body[0].arguments, &step.head.as_ref()?.arguments);
    let start = &entry.head.as_ref()?.arguments;
    let integers = (0..parameters.len()).filter(|&i| parameters[i].sort() == Sort::Int);
    let (fixed, moving): (Vec<usize>, Vec<usize>) = integers.partition(|&i| before[i] == after[i]);
    let stride = |i: usize| (after[i] - before[i]).as_int().filter(|stride| !stride.is_zero());

    // The first values are named by the variables that keep theirs.
    let names = fixed.iter().filter(|&&i| !start[i].is_literal()).map(|&i| (start[i], parameters[i])).collect_vec();
    let mut states = vec![start.iter().map(|value| value.substitute(names.iter().copied())).collect_vec()];
    let is_named = |term: Term| variables([term]).iter().all(|var| fixed.iter().any(|&i| parameters[i] == *var));
    let counter = moving.iter().copied().find(|&i| stride(i).is_some() && is_named(states[0][i]))?;
    for _ in 0..=effort.limit(DEGREE) + 1 {
        let last = before.iter().copied().zip(states[states.len() - 1].clone()).collect_vec();
        states.push(after.iter().map(|value| expanded(value.substitute(last.iter().copied()))).collect());
    }

    let distance = parameters[counter] - states[0][counter];
    let form = |i: usize| {
        let differences = differences(states.iter().map(|state| state[i]).collect())?;
        differences
            .iter()
            .all(|&each| is_named(each))
            .then(|| newton(parameters[i], &differences, distance, stride(counter)))?
    };
    Some(moving.iter().filter(|&&i| i != counter).filter_map(|&i| form(i)).collect())
}

/// What is too large, or no polynomial, becomes unknown.
fn expanded(value: Term) -> Term {
    let is_polynomial = !value.contains(|part| !matches!(part.op(), None | Some(Op::Add | Op::Mul)));
    if value.sort() == Sort::Int && value.size() <= MAX_SIZE && is_polynomial {
        Polynomial::of(value).to_term()
    } else {
        Term::auxiliary("unknown", value.sort())
    }
}

/// The first value and its differences of each order, up to the last that does not vanish.
fn differences(mut values: Vec<Term>) -> Option<Vec<Term>> {
    let mut firsts = Vec::new();
    while values.iter().any(|&value| value != Term::int(0)) {
        firsts.push(values[0]);
        values = values.iter().tuple_windows().map(|(&a, &b)| Polynomial::of(b - a).to_term()).collect();
    }
    (values.len() > 1).then_some(firsts)
}

/// The equation for a variable after `distance / stride` iterations, with its fractions multiplied out.
fn newton(var: Var, differences: &[Term], distance: Term, stride: Option<&BigInt>) -> Option<Term> {
    let stride = stride?;
    // In Horner's form, from the highest difference down.
    let (mut sum, mut scale) = (Term::int(0), BigInt::from(1));
    for (order, &difference) in differences.iter().enumerate().rev() {
        scale *= stride * (order + 1);
        let factor = distance - Term::int(stride * order);
        sum = Polynomial::of(Term::int(scale.clone()) * difference + factor * sum).to_term();
    }
    Some(Polynomial::of(Term::int(scale) * var - sum).vanishes())
}
