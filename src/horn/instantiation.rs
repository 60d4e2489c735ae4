//! Removes quantifiers from formulas: existential ones by Skolem constants, and universal ones by their instances at
//! the indices that the formulas read (after Bradley, Manna and Sipma, VMCAI 2006).

use itertools::Itertools;

use crate::algebra::Polynomial;
use crate::effort::{Cap, Effort};
use crate::term::{Feature, Kind, Map, Op, Quantifier, Set, Sort, Substitution, Term, Var, subterms, variables};

/// Of one quantifier. One loop iteration reads few cells.
const INSTANCES: Cap = Cap::doubling("quantifier instances", 24);
/// The same for several bound variables, which multiply them.
const TUPLES: Cap = Cap::doubling("quantifier instances", 64);
/// Each level multiplies the instances, and scripts rarely nest more than two.
const NESTING: Cap = Cap::stepping("quantifier nesting", 4, 1);

/// Stands in a Boolean for each quantified subterm.
pub struct Abstraction {
    pub replacement: Substitution,
    /// What is known of the Booleans.
    pub side_condition: Term,
    /// Whether that is all there is to know.
    pub is_exact: bool,
}

/// A formula, and the truth value that it is needed to have.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Signed {
    formula: Term,
    truth: bool,
}

/// A quantified formula that is needed to have some truth value.
struct Occurrence {
    signed: Signed,
    bound: &'static [Var],
    body: Term,
    /// Whether one choice of the bound variables is enough to give it that value.
    is_existential: bool,
}

/// A formula without quantifiers that follows from the conjunction of `formulas`, for some values of its fresh
/// variables. So if it is unsatisfiable, they are. The cells that the `observed` terms read get instances too.
pub fn instantiate(formulas: &[Term], observed: &[Term], effort: &Effort) -> Term {
    if !formulas.iter().any(|formula| formula.has(Feature::Quantifier)) {
        return Term::all(formulas.iter().copied());
    }
    let mut abstraction = Abstraction::new(&[formulas, observed].concat(), formulas, effort);
    Term::all(formulas.iter().map(|&formula| abstraction.replacement.apply(formula))) & abstraction.side_condition
}

impl Abstraction {
    /// Of the `terms`, the `asserted` ones are needed only to be true.
    pub fn new(terms: &[Term], asserted: &[Term], effort: &Effort) -> Abstraction {
        let mut pending = Vec::new();
        for &formula in terms {
            pending.push(Signed { formula, truth: true });
            if !asserted.contains(&formula) {
                pending.push(Signed { formula, truth: false });
            }
        }
        let mut names = Map::<Term, Var>::default();
        let mut seen = Set::default();
        let mut known = Vec::new();
        let mut is_exact = true;
        for level in 1.. {
            let (existential, universal): (Vec<_>, Vec<_>) =
                outermost(pending, &mut seen).into_iter().partition(|each| each.is_existential);
            for each in existential.iter().chain(&universal) {
                names.entry(each.signed.formula).or_insert_with(|| Term::auxiliary("holds", Sort::Bool));
            }
            if existential.is_empty() && universal.is_empty() {
                break;
            }
            if !effort.allows(NESTING, level) {
                is_exact = false;
                break;
            }
            let first_new = known.len();
            for each in existential {
                known.push(each.instance(each.bound.iter().map(|var| var.refreshed()).collect(), &names));
            }
            let indices = ground_indices(&[terms, &known].concat());
            for each in universal {
                is_exact = false;
                let choices = each.bound.iter().map(|&var| candidates(var, each.body, &indices));
                let cap = if each.bound.len() == 1 { INSTANCES } else { TUPLES };
                for values in effort.take(cap, choices.multi_cartesian_product()) {
                    known.push(each.instance(values, &names));
                }
            }
            pending = known[first_new..].iter().map(|&formula| Signed { formula, truth: true }).collect();
        }
        let mut replacement = Substitution::new(names);
        let side_condition = Term::all(known.into_iter().map(|formula| replacement.apply(formula)));
        Abstraction { replacement, side_condition, is_exact }
    }
}

impl Occurrence {
    /// That if its Boolean has the needed truth value, so has its body for these values.
    fn instance(&self, values: Vec<Term>, names: &Map<Term, Var>) -> Term {
        let name = names[&self.signed.formula];
        let body = self.body.substitute(self.bound.iter().copied().zip(values));
        if self.signed.truth { !name | body } else { name | !body }
    }
}

/// The outermost quantified subterms that have not been `seen`.
fn outermost(mut pending: Vec<Signed>, seen: &mut Set<Signed>) -> Vec<Occurrence> {
    let mut found = Vec::new();
    while let Some(signed) = pending.pop() {
        let Signed { formula, truth } = signed;
        if !formula.has(Feature::Quantifier) || !seen.insert(signed) {
            continue;
        }
        match formula.kind() {
            Kind::Quantified(quantifier, bound, body) => {
                let is_existential = (*quantifier == Quantifier::Exists) == truth;
                found.push(Occurrence { signed, bound, body: *body, is_existential });
            }
            Kind::App(Op::Not, negated) => pending.push(Signed { formula: negated[0], truth: !truth }),
            Kind::App(Op::And | Op::Or, parts) => {
                pending.extend(parts.iter().map(|&formula| Signed { formula, truth }))
            }
            _ => {
                for &formula in formula.children() {
                    pending.extend([Signed { formula, truth: true }, Signed { formula, truth: false }]);
                }
            }
        }
    }
    found
}

/// The terms that arrays are indexed with, and that functions are applied to, outside quantifiers.
fn ground_indices(terms: &[Term]) -> Vec<Term> {
    let free: Set<Var> = variables(terms.iter().copied()).into_iter().collect();
    let indices = subterms(terms.iter().copied()).into_iter().flat_map(indices_of).unique();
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
    let in_body = subterms([body]).into_iter().flat_map(indices_of);
    let patterns = in_body.filter(|&pattern| variables([pattern]).contains(&var)).unique();
    patterns
        .cartesian_product(indices)
        .filter_map(|(pattern, &index)| solve_for(var, pattern, index))
        .unique()
        .collect()
}

/// The value of `var` for which `pattern` is `index`, if the pattern is linear in it.
pub(super) fn solve_for(var: Var, pattern: Term, index: Term) -> Option<Term> {
    if pattern.sort() != index.sort() {
        return None;
    }
    if pattern == var {
        return Some(index);
    }
    if var.sort() != Sort::Int || pattern.sort() != Sort::Int {
        return None;
    }
    let slope = Term::int(Polynomial::of(pattern).coefficient(&[var]));
    let value = (index - (pattern - slope * var)).divide(Op::Div, slope);
    if slope == Term::int(0) || value.contains(|part| part == var) { None } else { Some(value) }
}
