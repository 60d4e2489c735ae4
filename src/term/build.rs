//! Constructors that simplify as they build. Each does bounded work, so building a term stays linear.

use num_bigint::{BigInt, BigUint};
use num_rational::BigRational;

use super::{Kind, Map, Op, Quantifier, Set, Sort, Term, Value, Var};
use crate::syntax::Symbol;

/// Longer sums, conjunctions and disjunctions stay nested and shared instead of being copied into their parents.
pub(super) const FLATTEN: usize = 16;

impl Term {
    pub fn bool(value: bool) -> Term {
        Term::intern(Kind::Bool(value), Sort::Bool)
    }

    pub fn int(value: impl Into<BigInt>) -> Term {
        Term::intern(Kind::Int(value.into()), Sort::Int)
    }

    pub fn real(value: BigRational) -> Term {
        Term::intern(Kind::Real(value), Sort::Real)
    }

    /// `value` must fit the width.
    pub fn bitvec(value: BigUint, width: u32) -> Term {
        Term::intern(Kind::BitVec(value), Sort::BitVec(width))
    }

    pub fn string(code_points: &[u32]) -> Term {
        Term::intern(Kind::String(code_points.into()), Sort::String)
    }

    /// The element of an uninterpreted sort that an abstract value stands for.
    pub fn element(name: Symbol, sort: Sort) -> Term {
        Term::raw(Op::Element(name), &[], sort)
    }

    pub(super) fn raw(op: Op, arguments: &[Term], sort: Sort) -> Term {
        Term::intern(Kind::App(op, arguments.into()), sort)
    }

    /// Applies any operator to arguments of the right sorts.
    pub fn apply(op: Op, arguments: &[Term], sort: Sort) -> Term {
        match (op, arguments) {
            (Op::Not, &[a]) => !a,
            (Op::And, _) => Term::all(arguments.iter().copied()),
            (Op::Or, _) => Term::any(arguments.iter().copied()),
            (Op::Ite, &[condition, then, otherwise]) => condition.ite(then, otherwise),
            (Op::Eq, &[a, b]) => a.equals(b),
            (Op::Le, &[a, b]) => a.at_most(b),
            (Op::Lt, &[a, b]) => a.below(b),
            (Op::Add, _) => Term::sum(arguments.iter().copied(), sort),
            (Op::Mul, _) => Term::product(arguments.iter().copied(), sort),
            (Op::Div | Op::Mod | Op::RealDiv, &[a, b]) => a.divide(op, b),
            (Op::Select, &[array, index]) => array.select(index),
            (Op::Store, &[array, index, value]) => array.store(index, value),
            (Op::Field(constructor, field), &[a]) if a.op() == Some(Op::Construct(constructor)) => a.children()[field],
            (Op::Is(constructor), &[a]) if matches!(a.op(), Some(Op::Construct(_))) => {
                Term::bool(a.op() == Some(Op::Construct(constructor)))
            }
            _ => Term::folded(op, arguments, sort),
        }
    }

    /// Evaluates an application to literals.
    pub(super) fn folded(op: Op, arguments: &[Term], sort: Sort) -> Term {
        if op != Op::ConstArray && arguments.iter().all(|argument| argument.is_literal()) {
            let values: Vec<Value> = arguments.iter().map(|&argument| Value::of(argument)).collect();
            if let Some(value) = Value::compute(op, &values, sort) {
                return value.to_term();
            }
        }
        Term::raw(op, arguments, sort)
    }

    pub fn all(parts: impl IntoIterator<Item = Term>) -> Term {
        junction(Op::And, parts)
    }

    pub fn any(parts: impl IntoIterator<Item = Term>) -> Term {
        junction(Op::Or, parts)
    }

    pub fn implies(self, conclusion: Term) -> Term {
        !self | conclusion
    }

    pub fn ite(self, then: Term, otherwise: Term) -> Term {
        if let Some((Op::Not, &[negated])) = self.as_app() {
            return negated.ite(otherwise, then);
        }
        match (self.as_bool(), then.as_bool(), otherwise.as_bool()) {
            (Some(true), ..) => then,
            (Some(false), ..) => otherwise,
            _ if then == otherwise => then,
            (_, Some(true), _) => self | otherwise,
            (_, Some(false), _) => !self & otherwise,
            (.., Some(true)) => !self | then,
            (.., Some(false)) => self & then,
            _ => Term::raw(Op::Ite, &[self, then, otherwise], then.sort()),
        }
    }

    pub fn equals(self, other: Term) -> Term {
        if let Some(equal) = self.known_equal(other) {
            return Term::bool(equal);
        } else if let Some([a, b]) = self.as_unsigned_pair(other) {
            return a.equals(b);
        }
        let (a, b) = if self.is_literal() { (other, self) } else { (self, other) };
        match (a.as_app(), b.as_bool()) {
            (_, Some(true)) => a,
            (_, Some(false)) => !a,
            // C front ends turn conditions into integers and back.
            (Some((Op::Ite, &[condition, x, y])), _) if x.is_literal() && y.is_literal() && b.is_literal() => {
                condition.ite(Term::bool(x == b), Term::bool(y == b))
            }
            _ => Term::raw(Op::Eq, &[a, b], Sort::Bool),
        }
    }

    /// Whether two terms are equal, where their form alone decides it.
    fn known_equal(self, other: Term) -> Option<bool> {
        match (self.op(), other.op()) {
            _ if self == other => Some(true),
            _ if self.is_literal() && other.is_literal() => Some(false),
            (Some(Op::Construct(a)), Some(Op::Construct(b))) if a != b => Some(false),
            _ if self.sort().is_numeric() => self.known_order(other).map(|order| order.is_eq()),
            _ => None,
        }
    }

    pub fn select(self, index: Term) -> Term {
        let mut array = self;
        for _ in 0..4 * FLATTEN {
            match array.as_app() {
                Some((Op::ConstArray, &[element])) => return element,
                Some((Op::Store, &[inner, written, value])) => match written.known_equal(index) {
                    Some(true) => return value,
                    Some(false) => array = inner,
                    None => break,
                },
                _ => break,
            }
        }
        let element = self.sort().as_array().map_or(self.sort(), |(_, element)| element);
        Term::raw(Op::Select, &[array, index], element)
    }

    pub fn store(self, index: Term, value: Term) -> Term {
        let array = match self.as_app() {
            Some((Op::Store, &[inner, written, _])) if written == index => inner,
            _ => self,
        };
        Term::raw(Op::Store, &[array, index, value], self.sort())
    }

    pub fn quantify(quantifier: Quantifier, bound: &[Var], body: Term) -> Term {
        if bound.is_empty() || body.as_bool().is_some() {
            return body;
        }
        Term::intern(Kind::Quantified(quantifier, bound.into(), body), Sort::Bool)
    }

    /// Some value of a sort, for a variable whose value does not matter.
    pub fn default_of(sort: Sort) -> Term {
        let constant = |name, indices| Term::raw(Op::Theory(name, indices), &[], sort);
        match sort {
            Sort::Bool => Term::bool(false),
            Sort::Int => Term::int(0),
            Sort::Real => Term::real(BigRational::default()),
            Sort::BitVec(width) => Term::bitvec(BigUint::default(), width),
            Sort::Float(exponent, significand) => constant("+zero", [Some(exponent), Some(significand)]),
            Sort::RoundingMode => constant("RNE", [None; 2]),
            Sort::String => Term::string(&[]),
            Sort::RegLan => constant("re.none", [None; 2]),
            Sort::Array(parts) => Term::raw(Op::ConstArray, &[Term::default_of(parts.1)], sort),
            Sort::Declared(_) | Sort::Parameter(_) => Term::element(Symbol::new("@0"), sort),
            Sort::Datatype(_) => finite_value(sort).unwrap_or_else(|| Term::auxiliary("value", sort)),
        }
    }
}

/// A value of a datatype, built from the bottom up. There is none if the datatype is not well founded.
pub(super) fn finite_value(sort: Sort) -> Option<Term> {
    let (mut open, mut values) = (sort.components().collect::<Vec<_>>(), Map::default());
    open.reverse();
    while !values.contains_key(&sort) {
        let count = open.len();
        open.retain(|&part| value_from(part, &values).map(|value| values.insert(part, value)).is_none());
        if open.len() == count {
            return None;
        }
    }
    values.remove(&sort)
}

fn value_from(sort: Sort, known: &Map<Sort, Term>) -> Option<Term> {
    match sort {
        Sort::Array(parts) => Some(Term::raw(Op::ConstArray, &[*known.get(&parts.1)?], sort)),
        Sort::Datatype(_) => sort.constructors().iter().enumerate().find_map(|(number, constructor)| {
            let fields: Option<Vec<Term>> =
                constructor.fields.iter().map(|field| known.get(&field.1).copied()).collect();
            Some(Term::raw(Op::Construct(number), &fields?, sort))
        }),
        _ => Some(Term::default_of(sort)),
    }
}

fn junction(op: Op, parts: impl IntoIterator<Item = Term>) -> Term {
    let neutral = op == Op::And;
    let (mut kept, mut seen) = (Vec::new(), Set::default());
    for part in parts {
        let nested = part.op() == Some(op) && part.children().len() < FLATTEN;
        for &part in if nested { part.children() } else { std::slice::from_ref(&part) } {
            match part.as_bool() {
                Some(value) if value == neutral => {}
                Some(_) => return part,
                None if seen.insert(part) => kept.push(part),
                None => {}
            }
        }
    }
    match *kept.as_slice() {
        [] => Term::bool(neutral),
        [only] => only,
        [a, b] if a.is_negation_of(b) => Term::bool(!neutral),
        _ => Term::raw(op, &kept, Sort::Bool),
    }
}

impl Term {
    fn is_negation_of(self, other: Term) -> bool {
        match (self.as_app(), other.as_app()) {
            (Some((Op::Not, &[negated])), _) if negated == other => true,
            (_, Some((Op::Not, &[negated]))) => negated == self,
            (Some((Op::Le, &[a, b])), Some((Op::Lt, &[c, d]))) | (Some((Op::Lt, &[a, b])), Some((Op::Le, &[c, d]))) => {
                (a, b) == (d, c)
            }
            _ => false,
        }
    }
}

impl std::ops::Not for Term {
    type Output = Term;

    fn not(self) -> Term {
        match self.kind() {
            Kind::Bool(value) => Term::bool(!value),
            Kind::App(Op::Not, negated) => negated[0],
            Kind::App(Op::Le, sides) => Term::raw(Op::Lt, &[sides[1], sides[0]], Sort::Bool),
            Kind::App(Op::Lt, sides) => Term::raw(Op::Le, &[sides[1], sides[0]], Sort::Bool),
            _ => Term::raw(Op::Not, &[self], Sort::Bool),
        }
    }
}

impl std::ops::BitAnd for Term {
    type Output = Term;

    fn bitand(self, other: Term) -> Term {
        Term::all([self, other])
    }
}

impl std::ops::BitOr for Term {
    type Output = Term;

    fn bitor(self, other: Term) -> Term {
        Term::any([self, other])
    }
}
