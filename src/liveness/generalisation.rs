//! From the states of a long run to a recurrent set (Gupta, Henzinger, Majumdar, Rybalchenko and Xu, POPL 2008). The
//! states are generalised to the simple facts that they share, and those facts are weakened until no round leaves them.

use itertools::Itertools;
use num_bigint::BigInt;
use num_integer::Integer;

use super::Limits;
use super::atoms::{atoms_over, distances, steps};
use super::relation::{Values, at};
use super::transition::{Escape, TransitionRelation};
use crate::algebra::Polynomial;
use crate::effort::{Cap, Effort};
use crate::solver::{Result, Smt};
use crate::term::{Op, Sort, Substitution, Term, subterms, variables};

/// Each costs a query and drops at least one fact, usually many.
const WEAKENINGS: Cap = Cap::doubling("weakenings", 60);
/// A run that visits more is no longer following a few paths in turn.
const CELLS: Cap = Cap::doubling("cells", 12);
/// Six variables give sixty sums and differences, each with three bounds.
const PAIRED: Cap = Cap::doubling("paired features", 6);
/// Of a quantity's future value. A larger one has branches in it, and no steady sign.
const SIZE: Cap = Cap::doubling("size of a hint", 60);
/// How many differences of a quantity are looked at. Three settle the sign of a cubic.
const DIFFERENCES: Cap = Cap::stepping("degree", 3, 1);

/// Each is tried on every variable and distance.
const MODULI: Cap = Cap::doubling("moduli", 3);

/// Whether a set is one conjunction, or a union of cells.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Convex,
    /// The states of each path have their own facts.
    ByPaths,
}

/// The states that agree on the splitting conditions, and the facts that hold of those in the set.
struct Cell {
    condition: Term,
    facts: Vec<Term>,
}

/// What may be said of a set. Simple things come first.
struct Candidates {
    /// Integer terms, whose lower bounds may matter.
    quantities: Vec<Term>,
    statements: Vec<Term>,
    /// Integer terms, each with a number by which its remainder may matter.
    remainders: Vec<(Term, Term)>,
}

/// A set that holds the samples and that no round leaves.
pub fn generalise(
    relation: &TransitionRelation,
    samples: &[Values],
    shape: Shape,
    limits: Limits,
    smt: &mut Smt,
) -> Result<Option<Term>> {
    let effort = limits.effort;
    let guards = atoms_over(relation.terms(), &relation.variables, effort);
    let candidates = Candidates::new(relation, &guards, effort);
    let splits = match shape {
        Shape::Convex => Vec::new(),
        Shape::ByPaths => [guards, integers(relation).iter().map(|&var| Term::int(0).at_most(var)).collect()].concat(),
    };
    let mut cells = Vec::new();
    for (condition, states) in samples.iter().into_group_map_by(|state| cell_of(state, &splits)).into_iter().sorted() {
        cells.push(Cell { condition, facts: candidates.shared_by(&states) });
    }
    if shape == Shape::ByPaths && cells.len() == 1 {
        return Ok(None);
    }
    for _ in (1..).take_while(|&count| effort.allows(WEAKENINGS, count)) {
        let state = match relation.escape(union(&cells), limits, smt)? {
            None => return essence(relation, &cells, limits, smt).map(Some),
            Some(Escape { after: Some(state), .. }) if effort.allows(CELLS, cells.len()) => state,
            Some(_) => break,
        };
        let condition = cell_of(&state, &splits);
        let mut values = Substitution::new(state.iter().copied());
        match cells.iter_mut().find(|cell| cell.condition == condition) {
            Some(cell) => cell.facts.retain(|&fact| values.apply(fact).is_true()),
            None => cells.push(Cell { condition, facts: candidates.shared_by(&[&state]) }),
        }
    }
    Ok(None)
}

/// The variables and the cells.
fn integers(relation: &TransitionRelation) -> Vec<Term> {
    relation.variables.iter().chain(&relation.cells).copied().filter(|var| var.sort() == Sort::Int).collect()
}

/// The side of each splitting condition on which a state lies.
fn cell_of(state: &Values, splits: &[Term]) -> Term {
    Term::all(splits.iter().filter_map(|&split| Some(if at(split, state).as_bool()? { split } else { !split })))
}

fn union(cells: &[Cell]) -> Term {
    Term::any(cells.iter().map(|cell| cell.condition & Term::all(cell.facts.iter().copied())))
}

impl Candidates {
    fn new(relation: &TransitionRelation, guards: &[Term], effort: &Effort) -> Candidates {
        let integers = integers(relation);
        let next = |term: Term| {
            let later = Polynomial::of(at(term, &relation.after)).to_term();
            let is_plain = variables([later]).iter().all(|var| relation.variables.contains(var));
            if is_plain && effort.allows(SIZE, later.size() as usize) { Some(later) } else { None }
        };
        // A quantity keeps its sign if its changes do, or if its next few values have it and determine the later ones.
        let depth = effort.limit(DIFFERENCES);
        let changes =
            |&term: &Term| std::iter::successors(Some(term), |&term| Some(next(term)? - term)).skip(1).take(depth);
        let futures = |&term: &Term| std::iter::successors(Some(term), |&term| next(term)).skip(1).take(depth - 1);
        let pairs = effort.take(PAIRED, &integers).into_iter().tuple_combinations().flat_map(|(&a, &b)| [a - b, a + b]);
        let basic = [integers.clone(), distances(guards)].concat();
        let derived = basic.iter().flat_map(changes).chain(pairs).chain(basic.iter().flat_map(futures));
        let quantities = basic.iter().copied().chain(derived).flat_map(|term| [term, -term]);

        let flags = relation.variables.iter().chain(&relation.cells).copied().filter(|var| var.sort() == Sort::Bool);
        let parities = integers.iter().map(|var| var.modulo(Term::int(2)).equals(Term::int(0)));
        let statements = guards.iter().copied().chain(flags).chain(parities).flat_map(|fact| [fact, !fact]);
        Candidates {
            quantities: quantities.filter(|term| !term.is_literal()).unique().collect(),
            statements: statements.collect(),
            remainders: basic.iter().copied().cartesian_product(moduli(relation, &basic, effort)).collect(),
        }
    }

    /// The facts that hold in all the states, those that read best first.
    fn shared_by(&self, states: &[&Values]) -> Vec<Term> {
        let mut states = states.iter().map(|state| Substitution::new(state.iter().copied())).collect_vec();
        let at_least = |term: Term, bound: BigInt| Polynomial::of(term - Term::int(bound)).non_negative();
        let mut signs = Vec::new();
        let mut minima = Vec::new();
        for &quantity in &self.quantities {
            // `None` is the least, so a quantity that some state leaves open has no minimum.
            let Some(least) = states.iter_mut().map(|state| state.apply(quantity).as_int()).min().flatten() else {
                continue;
            };
            let small = [0, 1].map(BigInt::from).into_iter().filter(|bound| bound <= least);
            signs.extend(small.map(|bound| at_least(quantity, bound)));
            minima.push(at_least(quantity, least.clone()));
        }
        let holds = |&fact: &Term| states.iter_mut().all(|state| state.apply(fact).is_true());
        let is_parity = |fact: &Term| fact.contains(|part| part.op() == Some(Op::Mod));
        let (parities, plain): (Vec<_>, Vec<_>) = self.statements.iter().copied().filter(holds).partition(is_parity);
        let congruences = self.remainders.iter().filter_map(|&(term, modulus)| {
            let values = states.iter_mut().map(|state| state.apply(term.modulo(modulus)));
            let value = values.into_iter().all_equal_value().ok().filter(|value| value.is_literal())?;
            Some(term.modulo(modulus).equals(value))
        });
        [plain, signs, minima, parities, congruences.collect()].concat().into_iter().unique().collect()
    }
}

/// The divisors in a round, and the greatest common divisor of the constant steps of each quantity. Parities come anyway.
fn moduli(relation: &TransitionRelation, quantities: &[Term], effort: &Effort) -> Vec<Term> {
    let divisors = subterms(relation.terms()).into_iter().filter(|part| matches!(part.op(), Some(Op::Mod | Op::Div)));
    let divisors = divisors.filter_map(|part| part.children()[1].as_int().cloned());
    let steps = quantities
        .iter()
        .map(|&term| steps(at(term, &relation.after) - term).iter().fold(BigInt::ZERO, |gcd, step| gcd.gcd(step)));
    effort.take(MODULI, steps.chain(divisors).filter(|modulus| *modulus > BigInt::from(2)).unique().map(Term::int))
}

/// A recurrent set with few of the facts of another: each is taken only once it excludes a state that escapes.
fn essence(relation: &TransitionRelation, cells: &[Cell], limits: Limits, smt: &mut Smt) -> Result<Term> {
    let mut needed = cells.iter().map(|cell| Cell { condition: cell.condition, facts: Vec::new() }).collect_vec();
    while let Some(Escape { before, .. }) = relation.escape(union(&needed), limits, smt)? {
        let mut values = Substitution::new(before);
        if let Some(home) = cells.iter().position(|cell| values.apply(cell.condition).is_true())
            && let Some(&fact) = cells[home].facts.iter().find(|&&fact| values.apply(fact).is_false())
        {
            needed[home].facts.push(fact);
        } else {
            return Ok(union(cells));
        }
    }
    Ok(union(&needed))
}
