//! Random interpretation (Gulwani and Necula, POPL 2003): the clauses are run on random residues modulo a large prime,
//! with a coin for each test. What the states then have in common is all but sure to hold of every run.

use itertools::Itertools;
use num_traits::ToPrimitive;

use crate::algebra::partition;
use crate::effort::{Cap, Effort};
use crate::horn::{Clause, PredicateId, System};
use crate::lemmas::Lemmas;
use crate::lemmas::hull::{Hull, equation, product};
use crate::solver::{Control, Result};
use crate::syntax::deep;
use crate::term::{Map, Op, Set, Sort, Term, Var, variables};

/// The hull takes cubic time in them. This is degree two in fifteen variables, or degree three in seven.
const MONOMIALS: Cap = Cap::doubling("monomials", 140);
const DEGREE: Cap = Cap::stepping("degree", 4, 1);
/// A longer equation is mostly a product of others.
const TERMS: Cap = Cap::doubling("terms of an equation", 10);
/// Of a run. A single path must be followed for more steps than its equations have monomials.
const STEPS: usize = 200;
const RUNS: usize = 200;

/// The positions of its factors among a predicate's parameters.
type Monomial = Vec<usize>;

pub(super) fn equations(system: &System, effort: &Effort, control: &Control) -> Result<Lemmas> {
    let states = random_states(system, effort, control)?;
    let Dependencies { classes, counters, changing } = Dependencies::new(system);
    let mut lemmas = Vec::new();
    for (predicate, states) in system.predicates.iter().zip(states) {
        let parameters = &predicate.parameters;
        let (mut found, mut solved) = (Vec::new(), Vec::new());
        for class in &classes {
            control.proceed()?;
            let mut group =
                parameters.iter().positions(|var| class.contains(var) || counters.contains(var)).collect_vec();
            // An equation is solved for its last variable.
            group.sort_by_key(|&i| (changing.contains(&parameters[i]), !counters.contains(&parameters[i])));
            group.retain(|i| !solved.contains(i));
            found.extend(interpolate(parameters, group, &states, &mut solved, effort));
        }
        lemmas.push(found);
    }
    Ok(lemmas)
}

struct Dependencies {
    /// Integer variables whose values are computed from each other, and of which some change. First come all of them.
    classes: Vec<Set<Var>>,
    counters: Set<Var>,
    changing: Set<Var>,
}

impl Dependencies {
    fn new(system: &System) -> Self {
        let (mut links, mut counters, mut changing) = (Vec::new(), Set::default(), Set::default());
        for clause in &system.clauses {
            let Some(head) = &clause.head else { continue };
            let pairs = system.predicates[head.predicate].parameters.iter().zip(&head.arguments);
            for (&var, &value) in pairs.filter(|(var, _)| var.sort() == Sort::Int) {
                let without_tests = value.rewrite(|part| match part.as_app() {
                    Some((Op::Ite, &[_, a, b])) if part.sort() == Sort::Int => a * b + a + b,
                    _ => part,
                });
                links.push(variables([var, without_tests]));
                if !clause.body.is_empty() && value != var {
                    changing.insert(var);
                    counters.extend((value - var).is_literal().then_some(var));
                }
            }
        }
        let classes = partition(&links).into_iter().map(|class| class.into_iter().flat_map(|i| &links[i]).copied());
        let mut classes =
            classes.map(|class| class.filter(|var| var.sort() == Sort::Int).collect::<Set<_>>()).collect_vec();
        classes.retain(|class| class.iter().any(|var| changing.contains(var) && !counters.contains(var)));
        // Variables that only share their tests can be related too.
        let all: Set<Var> = classes.iter().flatten().copied().collect();
        if classes.len() > 1 {
            classes.insert(0, all);
        }
        Dependencies { classes, counters, changing }
    }
}

/// For each predicate, the values of its parameters in random order.
fn random_states(system: &System, effort: &Effort, control: &Control) -> Result<Vec<Vec<Vec<i128>>>> {
    let steps = system.clauses.iter().filter(|clause| !clause.is_query());
    let from: std::collections::HashMap<Option<PredicateId>, Vec<&Clause>> =
        steps.into_group_map_by(|clause| clause.body.first().map(|atom| atom.predicate));
    let mut rng = fastrand::Rng::with_seed(effort.seed().into());
    let mut states = vec![Vec::new(); system.predicates.len()];
    for run in 0..RUNS << effort.round().min(3) {
        control.proceed()?;
        let (mut place, mut values) = (None, Vec::new());
        // Some runs stay long in each loop, and others get to the last one.
        let tries = 1 + run % 5;
        for _ in 0..STEPS / (1 + 9 * usize::from(run % 8 > 0)) {
            let Some(clauses) = from.get(&place) else { break };
            let stays = |clause: &&Clause| clause.head.as_ref().map(|head| head.predicate) == place;
            let drawn = (0..tries).map(|_| clauses[rng.usize(..clauses.len())]).find_or_last(stays);
            let Some((clause, Some(head))) = drawn.map(|clause| (clause, &clause.head)) else { break };
            let mut known = clause.body.iter().flat_map(|atom| atom.arguments.iter().copied()).zip(values).collect();
            values = head.arguments.iter().map(|&argument| residue(argument, &mut known, &mut rng)).collect();
            states[head.predicate].push(values.clone());
            place = Some(head.predicate);
        }
    }
    for each in &mut states {
        *each = std::mem::take(each).into_iter().unique().collect();
        rng.shuffle(each);
    }
    Ok(states)
}

/// Whatever is not a sum, a product or a choice gets a random value.
fn residue(term: Term, known: &mut Map<Term, i128>, rng: &mut fastrand::Rng) -> i128 {
    if let Some(value) = known.get(&term).copied().or_else(|| term.as_int()?.to_i64().map(i128::from)) {
        return value;
    }
    let mut of = |part: &Term| deep(|| residue(*part, known, rng));
    let value = match term.as_app() {
        Some((Op::Add, parts)) => product([parts.iter().map(of).sum()].into_iter()),
        Some((Op::Mul, parts)) => product(parts.iter().map(of)),
        Some((Op::Ite, [test, then, otherwise])) => {
            let coin = of(test) % 2 == 0;
            of(if coin { then } else { otherwise })
        }
        _ => rng.i128(0..1 << 60),
    };
    known.insert(term, value);
    value
}

/// The equations of the states, by rising degree. A variable that one of them gives is `solved`, and left out of the later ones, and so
/// is a multiple of a leading monomial (after Möller and Buchberger, 1982).
fn interpolate(
    parameters: &[Var],
    mut group: Vec<usize>,
    states: &[Vec<i128>],
    solved: &mut Vec<usize>,
    effort: &Effort,
) -> Vec<Term> {
    let mut equations = Vec::new();
    let mut leading: Vec<Monomial> = Vec::new();
    for degree in (1..).take_while(|&degree| degree <= effort.limit(DEGREE)) {
        let all = (1..=degree).flat_map(|each| group.iter().copied().combinations_with_replacement(each));
        let reduced = all.filter(|monomial| !leading.iter().any(|lead| divides(lead, monomial)));
        let monomials = reduced.take(effort.limit(MONOMIALS) + 1).collect_vec();
        if !effort.allows(MONOMIALS, monomials.len()) || 2 * monomials.len() > states.len() {
            break;
        }
        let term = |monomial: &Monomial| Term::product(monomial.iter().map(|&i| parameters[i]), Sort::Int);
        let terms = monomials.iter().map(term).collect_vec();
        let used = |coefficients: &[i128]| {
            monomials.iter().zip(&coefficients[1..]).filter(|pair| *pair.1 != 0).map(|pair| pair.0).collect_vec()
        };
        let given = |used: &[&Monomial]| {
            let is_linear = |i: &usize| used.iter().all(|each| **each == [*i] || !each.contains(i));
            group.iter().rposition(|i| used.contains(&&vec![*i]) && is_linear(i))
        };
        let mut found = hull(&monomials, states).equations().collect_vec();
        found.sort_by_key(|coefficients| std::cmp::Reverse(given(&used(coefficients))));
        for coefficients in found {
            let used = used(&coefficients);
            if used.iter().any(|each| each.iter().any(|i| solved.contains(i))) || !effort.allows(TERMS, used.len()) {
                continue;
            }
            match given(&used) {
                Some(position) => solved.push(group[position]),
                // It would cost the solver far more than it is likely to be worth.
                None if degree > 2 + effort.round() as usize => continue,
                None => leading.extend(used.last().map(|&last| last.clone())),
            }
            equations.push(equation(&terms, &coefficients));
        }
        group.retain(|i| !solved.contains(i));
    }
    equations
}

fn divides(divisor: &Monomial, monomial: &Monomial) -> bool {
    let count = |each: &Monomial, i: usize| each.iter().filter(|&&factor| factor == i).count();
    divisor.iter().all(|&i| count(divisor, i) <= count(monomial, i))
}

/// Stops once many states in a row have changed nothing.
fn hull(monomials: &[Monomial], states: &[Vec<i128>]) -> Hull {
    const PATIENCE: usize = 300;
    let mut hull = Hull::new(monomials.len());
    let mut idle = 0;
    for state in states {
        let count = hull.equation_count();
        hull.include(&monomials.iter().map(|each| product(each.iter().map(|&i| state[i]))).collect_vec());
        idle = if hull.equation_count() == count { idle + 1 } else { 0 };
        if idle > PATIENCE {
            break;
        }
    }
    hull
}
