//! Removes quantifiers from constraints: existential ones by fresh variables, universal ones by instances.

use itertools::Itertools;

use crate::algebra::Polynomial;
use crate::horn::System;
use crate::term::{Feature, Kind, Map, Op, Quantifier, Set, Sort, Substitution, Term, Var, subterms, variables};

const MAX_INSTANCES: usize = 24;
const MAX_ROUNDS: usize = 4;

pub(super) fn eliminate(system: &mut System) -> Option<&'static str> {
    let mut is_exact = true;
    for clause in system.clauses.iter_mut().filter(|clause| clause.terms().any(|term| term.has(Feature::Quantifier))) {
        let (mut replacement, meaning, exact) = abstraction(&clause.terms().collect_vec(), &[clause.constraint]);
        *clause = clause.map(|term| replacement.apply(term));
        clause.constraint = clause.constraint & meaning;
        is_exact &= exact;
    }
    (!is_exact).then_some("a universal assumption is replaced by some of its instances")
}

/// Formulas without quantifiers, and a side condition under which each follows from the one that it stands for,
/// for some values of their fresh variables. So what is unsatisfiable with them is unsatisfiable with the originals.
/// The cells that the `observed` terms read get instances too.
pub fn instantiate(formulas: &[Term], observed: &[Term]) -> (Vec<Term>, Term) {
    if !formulas.iter().any(|formula| formula.has(Feature::Quantifier)) {
        return (formulas.to_vec(), Term::bool(true));
    }
    let (mut replacement, meaning, _) = abstraction(&[formulas, observed].concat(), formulas);
    (formulas.iter().map(|&formula| replacement.apply(formula)).collect(), meaning)
}

/// Names each quantified subterm of `terms` by a Boolean. Returns that replacement, what is known of the Booleans, and
/// whether that loses nothing. The `asserted` terms are those that are used only as true.
fn abstraction(terms: &[Term], asserted: &[Term]) -> (Substitution, Term, bool) {
    let mut names = Map::<Term, Var>::default();
    let mut uses: Vec<(Term, bool)> =
        terms.iter().flat_map(|&term| [(term, true), (term, asserted.contains(&term))]).collect();
    let (mut seen, mut known, mut is_exact) = (Set::default(), Vec::new(), true);
    for _ in 0..MAX_ROUNDS {
        let (witnessed, universal): (Vec<_>, Vec<_>) =
            quantified(std::mem::take(&mut uses), &mut seen).into_iter().partition(|each| each.3);
        for &(formula, ..) in witnessed.iter().chain(&universal) {
            names.entry(formula).or_insert_with(|| Term::auxiliary("holds", Sort::Bool));
        }
        let start = known.len();
        for (formula, bound, truth, _) in witnessed {
            let body = formula.children()[0].substitute(bound.iter().map(|&var| (var, var.refreshed())));
            known.push(if truth { !names[&formula] | body } else { names[&formula] | !body });
        }
        let indices = ground_indices(terms.iter().chain(&known).copied());
        for (formula, bound, truth, _) in universal {
            is_exact = false;
            let body = formula.children()[0];
            let choices =
                bound.iter().map(|&var| candidates(var, body, &indices)).multi_cartesian_product().take(MAX_INSTANCES);
            for instance in choices.map(|values| body.substitute(bound.iter().copied().zip(values))) {
                known.push(if truth { !names[&formula] | instance } else { names[&formula] | !instance });
            }
        }
        uses.extend(known[start..].iter().map(|&formula| (formula, true)));
    }
    // What is nested deeper still is left unconstrained.
    for (formula, ..) in quantified(uses, &mut seen) {
        names.entry(formula).or_insert_with(|| Term::auxiliary("holds", Sort::Bool));
        is_exact = false;
    }
    let mut replacement = Substitution::new(names);
    let meaning = Term::all(known.into_iter().map(|formula| replacement.apply(formula)));
    (replacement, meaning, is_exact)
}

/// The outermost quantified subterms, each with its variables, the truth value that it is used with, and whether one
/// choice of the variables is enough to give it that value.
fn quantified(mut uses: Vec<(Term, bool)>, seen: &mut Set<(Term, bool)>) -> Vec<(Term, &'static [Var], bool, bool)> {
    let mut found = Vec::new();
    while let Some((term, truth)) = uses.pop() {
        match term.kind() {
            _ if !term.has(Feature::Quantifier) || !seen.insert((term, truth)) => {}
            Kind::Quantified(quantifier, bound, _) => {
                found.push((term, &**bound, truth, (*quantifier == Quantifier::Exists) == truth))
            }
            Kind::App(Op::Not, negated) => uses.push((negated[0], !truth)),
            Kind::App(Op::And | Op::Or, parts) => uses.extend(parts.iter().map(|&part| (part, truth))),
            _ => uses.extend(term.children().iter().flat_map(|&part| [(part, true), (part, false)])),
        }
    }
    found
}

/// The terms that arrays are indexed with, and that functions are applied to, outside quantifiers.
fn ground_indices(terms: impl Iterator<Item = Term>) -> Vec<Term> {
    let terms = terms.collect_vec();
    let free: Set<Var> = variables(terms.iter().copied()).into_iter().collect();
    let indices = subterms(terms).into_iter().flat_map(indices_of).unique();
    indices.filter(|&index| variables([index]).iter().all(|var| free.contains(var))).collect()
}

fn indices_of(term: Term) -> Vec<Term> {
    match term.as_app() {
        Some((Op::Select | Op::Store, arguments)) => vec![arguments[1]],
        Some((Op::Function(_), arguments)) => arguments.to_vec(),
        _ => Vec::new(),
    }
}

/// The values of `var` that make an index in `body` equal to one of `indices`.
fn candidates(var: Var, body: Term, indices: &[Term]) -> Vec<Term> {
    let patterns = subterms([body])
        .into_iter()
        .flat_map(indices_of)
        .filter(|pattern| variables([*pattern]).contains(&var))
        .unique();
    let solve = |(pattern, &index): (Term, &Term)| {
        if pattern == var || var.sort() != Sort::Int || index.sort() != Sort::Int || pattern.sort() != Sort::Int {
            return (pattern == var && index.sort() == var.sort()).then_some(index);
        }
        let slope = Term::int(Polynomial::of(pattern).coefficient(&[var]));
        let value = (index - (pattern - slope * var)).divide(Op::Div, slope);
        (slope != Term::int(0) && !value.contains(|part| part == var)).then_some(value)
    };
    patterns.cartesian_product(indices).filter_map(solve).unique().collect()
}
