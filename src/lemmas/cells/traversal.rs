//! How a procedure walks over arrays.

use itertools::Itertools;
use num_traits::{One, Signed, ToPrimitive};

use crate::algebra::{Polynomial, is_scaled, readable};
use crate::lemmas::hints::Hints;
use crate::lemmas::indices::indices;
use crate::term::{Kind, Op, Sort, Term, Var, subterms, variables};

/// A read or a write of an array variable.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Access {
    pub array: Var,
    pub index: Term,
}

/// The walks that start from one base, with the index `k` for any place on the way.
#[derive(Clone)]
pub struct Traversal<'a> {
    pub hints: &'a Hints<'a>,
    pub k: Var,
    /// `k` stands for this plus a counter, so that the cell at `k` needs no arithmetic.
    pub base: Term,
    /// All those of the procedure with an integer index that is not fixed.
    pub accesses: Vec<Access>,
    /// The variables of those indices that some assignment moves.
    pub counters: Vec<Var>,
}

impl Access {
    pub fn all(terms: impl Iterator<Item = Term>) -> Vec<Access> {
        let access = |term: Term| {
            let (Op::Select | Op::Store, &[mut array, index, ..]) = term.as_app()? else { return None };
            while let Some((Op::Store, &[inner, ..])) = array.as_app() {
                array = inner;
            }
            (array.is_var() && !index.is_literal()).then_some(Access { array, index })
        };
        subterms(terms).into_iter().filter_map(access).unique().collect()
    }
}

pub fn has_cell(term: Term) -> bool {
    term.contains(|part| part.op() == Some(Op::Select))
}

/// An index less a variable that it has once, and less its constant. `None` if that leaves nothing.
fn offset(index: Term, var: Var) -> Option<Term> {
    let polynomial = Polynomial::of(index);
    let rest = index - var - Term::int(polynomial.constant());
    (polynomial.coefficient(&[var]).is_one() && !rest.is_literal()).then_some(rest)
}

impl<'a> Traversal<'a> {
    /// With the base zero.
    pub fn new(hints: &'a Hints) -> Self {
        let text = hints.text;
        let mut accesses = Access::all(text.terms());
        accesses.retain(|access| access.index.sort() == Sort::Int);
        let is_moved = |var: Var| {
            text.assignments.iter().any(|&(target, value)| target == var && value.contains(|part| part == var))
        };
        let mut counters = variables(accesses.iter().map(|access| access.index));
        counters.retain(|&var| var.sort() == Sort::Int && is_moved(var));
        Traversal { hints, k: indices(Sort::Int)[0], base: Term::int(0), accesses, counters }
    }

    /// One for each base.
    pub fn all(hints: &'a Hints) -> Vec<Self> {
        let plain = Traversal::new(hints);
        let free = variables(hints.text.terms());
        let is_walk = |access: &&Access| variables([access.index]).iter().all(|var| free.contains(var));
        let moving = plain.accesses.iter().filter(is_walk).filter(|access| plain.direction(access.index) != 0);
        let bases = moving.map(|access| plain.base_of(access.index)).unique().pad_using(1, |_| Term::int(0));
        bases.filter(|&base| hints.is_in_scope(base)).map(|base| Traversal { base, ..plain.clone() }).collect()
    }

    pub fn base_of(&self, index: Term) -> Term {
        let is_fixed =
            |base: &Term| !has_cell(*base) && variables([*base]).iter().all(|var| !self.counters.contains(var));
        self.counters.iter().filter_map(|&counter| offset(index, counter)).find(is_fixed).unwrap_or(Term::int(0))
    }

    /// Which way an index moves: 1, -1, or 0 if it does not.
    pub fn direction(&self, index: Term) -> i64 {
        let polynomial = Polynomial::of(index);
        let slope = |counter: Var| polynomial.coefficient(&[counter]).signum().to_i64().unwrap_or(0);
        let each = self.counters.iter().map(|&counter| slope(counter) * if self.falls(counter) { -1 } else { 1 });
        each.into_iter().find(|&direction| direction != 0).unwrap_or(0)
    }

    /// The accesses of these walks.
    pub fn own(&self) -> impl Iterator<Item = Access> {
        self.accesses.iter().copied().filter(|access| self.base_of(access.index) == self.base)
    }

    /// Whether a term is about `k`, and otherwise about the predicate's parameters.
    pub fn is_about_index(&self, term: Term) -> bool {
        term.contains(|part| part == self.k)
            && variables([term]).iter().all(|var| *var == self.k || self.hints.parameters.contains(var))
    }

    pub fn reads_cell(&self, term: Term) -> bool {
        term.contains(|part| part.op() == Some(Op::Select) && part.contains(|inner| inner == self.k))
    }

    /// The terms with `k` in the place of a counter.
    pub fn at_index(&self, terms: &[Term]) -> Vec<Term> {
        let pairs = terms.iter().cartesian_product(&self.counters);
        let generalised = pairs.map(|(term, &counter)| term.substitute([(counter, self.k - self.base)]));
        generalised.filter(|&term| self.is_about_index(term)).unique().collect()
    }

    /// The bodies of the procedure's quantifiers over so many integers, with indices for their variables.
    pub fn opened(&self, count: usize) -> Vec<Term> {
        let open = |formula: Term| {
            let Kind::Quantified(_, bound, body) = formula.kind() else { return None };
            let (mut bound, mut body) = (bound.to_vec(), *body);
            while let Kind::Quantified(_, more, inner) = body.kind() {
                bound.extend(more);
                body = *inner;
            }
            let fits = bound.len() == count && bound.iter().all(|var| var.sort() == Sort::Int);
            fits.then(|| readable(body.substitute(bound.into_iter().zip(indices(Sort::Int).map(|k| k - self.base)))))
        };
        self.hints.text.atoms.iter().copied().filter_map(open).collect()
    }

    /// What the checks and the `atoms` say of cells.
    pub fn facts(&self, atoms: &[Term]) -> Vec<Term> {
        let checks = self.at_index(&self.hints.text.checks).into_iter().flat_map(|check| readable(check).conjuncts());
        let sides = atoms.iter().flat_map(|&atom| [atom, readable(!atom)]);
        checks.chain(sides).filter(|&fact| self.reads_cell(fact)).unique().collect()
    }

    /// The `scalars` that stay as they are when a counter moves, and the counters themselves.
    pub fn steady(&self, scalars: &[Term]) -> Vec<Term> {
        let moves = |term: Term| !term.is_var() && variables([term]).iter().any(|var| self.counters.contains(var));
        scalars.iter().copied().filter(|&scalar| !moves(scalar) && scalar.function().is_none()).collect()
    }

    /// The base, the places of the counters, and where those put the indices that do not just follow a counter.
    pub fn ends(&self) -> Vec<Term> {
        let mut ends = vec![self.base];
        for &counter in &self.counters {
            let places = self.places(counter);
            ends.extend(places.iter().map(|&place| self.base + place));
            for access in &self.accesses {
                let slope = Polynomial::of(access.index).coefficient(&[counter]).to_i64().unwrap_or(0);
                // A cell at a byte address is named by the counter, and so are the ends of its range.
                if slope != 0 && slope != 1 && !is_scaled(access.index, counter) {
                    let past = Term::int(i8::from(slope < 0));
                    ends.extend(places.iter().map(|&place| access.index.substitute([(counter, place)]) + past));
                }
            }
        }
        self.usable(ends)
    }

    /// The ends that the quantified `formulas` give their indices.
    pub fn bounds_in(&self, formulas: &[Term]) -> Vec<Term> {
        let [k, l] = indices(Sort::Int);
        let end = |(atom, index): (Term, Var)| {
            let slack = Polynomial::of_inequality(atom)?;
            match slack.coefficient(&[index]).to_i8()? {
                1 => Some(index - slack.to_term()),
                -1 => Some(index + slack.to_term() + Term::int(1)),
                _ => None,
            }
        };
        let atoms = formulas.iter().flat_map(|formula| formula.atoms());
        self.usable(atoms.cartesian_product([k, l]).filter_map(end).collect())
    }

    /// Those ends that a predicate can speak of.
    pub fn usable(&self, ends: Vec<Term>) -> Vec<Term> {
        ends.into_iter().filter(|&end| self.hints.is_in_scope(end) && !has_cell(end)).unique().collect()
    }

    fn values(&self, counter: Var) -> impl Iterator<Item = Term> {
        self.hints.text.assignments.iter().filter(move |&&(target, _)| target == counter).map(|&(_, value)| value)
    }

    fn falls(&self, counter: Var) -> bool {
        self.values(counter).any(|value| (value - counter).as_int().is_some_and(Signed::is_negative))
    }

    /// Where a counter stands, stops and starts.
    pub fn places(&self, counter: Var) -> Vec<Term> {
        // A counter that falls has already dealt with the cells above it.
        let passed = |place: Term| place + Term::int(i8::from(self.falls(counter)));
        let starts = self.values(counter).filter(|value| !value.contains(|part| part == counter)).map(passed);
        let limits = self.hints.text.limits.iter().filter(|&&(other, _)| other == counter).map(|&(_, limit)| limit);
        let rises = self.values(counter).any(|value| (value - counter).as_int().is_some_and(Signed::is_positive));
        [passed(counter)].into_iter().chain(limits).chain(starts).chain(rises.then_some(counter)).unique().collect()
    }

    /// That a buffer ends before another address, such as that of the next one or of the free memory.
    pub fn separations(&self) -> Vec<Term> {
        if self.base.is_literal() {
            return Vec::new();
        }
        let limits = self.usable(self.hints.text.limits.iter().map(|&(_, limit)| self.base + limit).collect());
        let is_address = |var: &&Var| var.sort() == Sort::Int && !self.counters.contains(var) && **var != self.base;
        let pairs = limits.into_iter().cartesian_product(self.hints.parameters.iter().filter(is_address).collect_vec());
        pairs.map(|(end, &address)| readable(end.at_most(address))).filter(|fact| !fact.is_literal()).collect()
    }
}
