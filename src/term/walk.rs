//! Traversals. Each visits a shared subterm once.

use super::{Feature, Kind, Lambda, Map, Op, Set, Term, Var};
use crate::syntax::deep;

/// The distinct subterms of `roots`, children before parents, including those under quantifiers.
pub fn subterms(roots: impl IntoIterator<Item = Term>) -> Vec<Term> {
    postorder(roots, |_| true)
}

/// The distinct subterms that have a feature at their top, children before parents.
pub fn occurrences(feature: Feature, roots: impl IntoIterator<Item = Term>) -> Vec<Term> {
    let mut parts = postorder(roots.into_iter().filter(|root| root.has(feature)), |term| term.has(feature));
    parts.retain(|part| part.is(feature));
    parts
}

/// As [`subterms`], but only below the terms that `enter` accepts.
fn postorder(roots: impl IntoIterator<Item = Term>, mut enter: impl FnMut(Term) -> bool) -> Vec<Term> {
    let (mut order, mut seen, mut stack) = (Vec::new(), Seen::default(), Vec::new());
    for root in roots {
        stack.push((root, false));
        while let Some((term, finished)) = stack.pop() {
            if finished {
                order.push(term);
            } else if seen.insert(term) {
                stack.push((term, true));
                if enter(term) {
                    stack.extend(term.children().iter().rev().map(|&child| (child, false)));
                }
            }
        }
    }
    order
}

/// A set of terms, as bits by their ids. Those of one formula lie close together, so it stays within the cache.
#[derive(Default)]
pub(super) struct Seen(Map<u64, u64>);

impl Seen {
    pub fn insert(&mut self, term: Term) -> bool {
        let (word, bit) = (self.0.entry(term.id() / 64).or_default(), 1 << (term.id() % 64));
        let is_new = *word & bit == 0;
        *word |= bit;
        is_new
    }
}

/// The variables that a quantifier or a definition binds.
#[derive(Clone)]
pub(super) struct Binder {
    oldest: Option<Var>,
    /// For the variables themselves and the terms asked about so far, whether they have one of the variables.
    captured: Map<Term, bool>,
}

impl Binder {
    pub fn new(bound: &[Var]) -> Binder {
        Binder { oldest: bound.iter().copied().min(), captured: bound.iter().map(|&var| (var, true)).collect() }
    }

    /// Whether one of the variables occurs in `term`.
    pub fn captures(&mut self, term: Term) -> bool {
        // A term is younger than its parts.
        if self.oldest.is_none_or(|oldest| term < oldest) {
            return false;
        }
        if let Some(&known) = self.captured.get(&term) {
            return known;
        }
        let captures = deep(|| term.children().iter().any(|&child| self.captures(child)));
        self.captured.insert(term, captures);
        captures
    }

    /// The largest parts of a body that mean the same outside the binder, once for each place that they have in it.
    pub fn free_parts(mut self, body: Term) -> Vec<Term> {
        let mut free = Vec::new();
        let mut seen = Seen::default();
        let mut pending = vec![body];
        while let Some(term) = pending.pop() {
            if !self.captures(term) {
                free.push(term);
            } else if seen.insert(term) {
                match term.kind() {
                    Kind::Quantified(_, bound, inner) => pending.extend(deep(|| Binder::new(bound).free_parts(*inner))),
                    _ => pending.extend(term.children()),
                }
            }
        }
        free
    }
}

/// The free variables of `roots`, in the order of their first occurrence.
pub fn variables(roots: impl IntoIterator<Item = Term>) -> Vec<Var> {
    let mut found = Vec::new();
    let mut seen = Set::default();
    for term in postorder(roots, |term| !term.is_quantified()) {
        match term.kind() {
            Kind::Var(..) => found.extend(seen.insert(term).then_some(term)),
            Kind::Quantified(_, bound, body) => {
                let inner = deep(|| variables([*body]));
                found.extend(inner.into_iter().filter(|var| !bound.contains(var) && seen.insert(*var)));
            }
            _ => {}
        }
    }
    found
}

/// Replaces subterms, and remembers its results, so that it can be applied to many terms that share parts.
#[derive(Clone, Default)]
pub struct Substitution(Map<Term, Term>);

impl Substitution {
    pub fn new(pairs: impl IntoIterator<Item = (Term, Term)>) -> Self {
        Substitution(pairs.into_iter().collect())
    }

    pub fn apply(&mut self, term: Term) -> Term {
        self.rewrite(term, &mut |term| term)
    }

    /// Rebuilds `term` from the leaves up, passing each subterm that is not replaced outright through `rule`.
    pub fn rewrite(&mut self, term: Term, rule: &mut dyn FnMut(Term) -> Term) -> Term {
        if let Some(&done) = self.0.get(&term) {
            return done;
        }
        let rebuilt = match term.kind() {
            Kind::App(op, arguments) => deep(|| {
                let new: Vec<Term> = arguments.iter().map(|&argument| self.rewrite(argument, rule)).collect();
                if *new == **arguments { term } else { Term::apply(*op, &new, term.sort()) }
            }),
            Kind::Quantified(quantifier, bound, body) => deep(|| {
                // Renaming the bound variables rules out capture, and hides them from the replacement and the rule.
                let renamed: Vec<Var> = bound.iter().map(|var| var.refreshed()).collect();
                let body = Substitution::new(bound.iter().copied().zip(renamed.iter().copied())).rename(*body);
                self.0.extend(renamed.iter().map(|&var| (var, var)));
                let new = self.rewrite(body, rule);
                if new == body { term } else { Term::quantify(*quantifier, &renamed, new) }
            }),
            _ => term,
        };
        let result = rule(rebuilt);
        self.0.insert(term, result);
        result
    }

    /// Replaces variables by fresh ones. That captures nothing, and inner binders of the same variable follow suit.
    fn rename(&mut self, term: Term) -> Term {
        if let Some(&done) = self.0.get(&term) {
            return done;
        }
        let mut each = |terms: &[Term]| deep(|| terms.iter().map(|&term| self.rename(term)).collect::<Vec<_>>());
        let result = match term.kind() {
            Kind::App(op, arguments) => Term::raw(*op, &each(arguments), term.sort()),
            Kind::Quantified(quantifier, bound, body) => Term::quantify(*quantifier, &each(bound), each(&[*body])[0]),
            _ => term,
        };
        self.0.insert(term, result);
        result
    }
}

impl Term {
    pub fn substitute(self, pairs: impl IntoIterator<Item = (Term, Term)>) -> Term {
        Substitution::new(pairs).apply(self)
    }

    /// Rebuilds the term from the leaves up, passing each subterm through `rule`.
    pub fn rewrite(self, mut rule: impl FnMut(Term) -> Term) -> Term {
        Substitution::default().rewrite(self, &mut rule)
    }

    /// Whether `test` holds for some subterm.
    pub fn contains(self, test: impl Fn(Term) -> bool) -> bool {
        subterms([self]).into_iter().any(test)
    }

    pub(super) fn outermost_quantifiers(self) -> Vec<Term> {
        let mut parts = postorder([self], |term| term.has(Feature::Quantifier) && !term.is_quantified());
        parts.retain(|part| part.is_quantified());
        parts
    }

    pub fn conjuncts(self) -> Vec<Term> {
        self.operands(Op::And).into_iter().filter(|part| !part.is_true()).collect()
    }

    pub fn disjuncts(self) -> Vec<Term> {
        self.operands(Op::Or).into_iter().filter(|part| !part.is_false()).collect()
    }

    fn operands(self, op: Op) -> Vec<Term> {
        let mut parts = postorder([self], |term| term.op() == Some(op));
        parts.retain(|part| part.op() != Some(op));
        parts
    }

    /// The Boolean subterms that are not built by a connective, including the conditions of numeric `ite`s.
    pub fn atoms(self) -> Vec<Term> {
        let mut parts = postorder([self], |term| !term.is_quantified());
        parts.retain(|part| part.sort() == super::Sort::Bool && !part.is_literal() && !part.is_connective());
        parts
    }

    fn is_connective(self) -> bool {
        match self.as_app() {
            Some((Op::Not | Op::And | Op::Or | Op::Ite, _)) => true,
            Some((Op::Eq, sides)) => sides[0].sort() == super::Sort::Bool,
            _ => false,
        }
    }
}

impl Lambda {
    pub fn apply(&self, arguments: &[Term]) -> Term {
        self.body.substitute(self.parameters.iter().copied().zip(arguments.iter().copied()))
    }
}
