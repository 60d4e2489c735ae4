//! Instances of universal formulas, at the terms that match their patterns (Detlefs, Nelson and Saxe, JACM 2005). The
//! matching is by form, and it is lenient, since any instance is true.

use itertools::Itertools;

use super::instantiation::solve_for;
use crate::term::{Function, Kind, Op, Pattern, Quantifier, Sort, Term, Var, subterms, variables};

/// Values for some of the bound variables.
type Binding = Vec<(Var, Term)>;

/// Of one rule, in one generation. A pattern of several terms has a match for each combination.
const MAX_MATCHES: usize = 200;

pub(super) struct Rule {
    bound: Vec<Var>,
    body: Term,
    patterns: Vec<Pattern>,
}

impl Rule {
    /// `None` unless the formula is universal.
    pub fn of_axiom(axiom: Term) -> Option<Rule> {
        let (mut bound, mut body, mut given) = (Vec::<Var>::new(), axiom, Vec::new());
        while let Kind::Quantified(Quantifier::Forall, more, inner) = body.kind() {
            bound.extend(more);
            given = body.patterns();
            body = *inner;
        }
        if bound.is_empty() {
            return None;
        }
        let free = variables([body]);
        bound.retain(|var| free.contains(var));
        // A part of a pattern may be known by another name, which only a solver would see through.
        let places = if given.is_empty() { vec![body] } else { given.concat() };
        let mut patterns = inferred_patterns(&bound, &places);
        patterns.extend(given.into_iter().filter(|pattern| covers(pattern, &bound)));
        Some(Rule { bound, body, patterns: patterns.into_iter().unique().collect() })
    }

    /// That which unfolds a recursive function.
    pub fn of_definition(function: &'static Function) -> Option<Rule> {
        let definition = function.definition()?;
        let application = function.of(&definition.parameters);
        let (bound, body) = (definition.parameters.clone(), application.equals(definition.body));
        Some(Rule { bound, body, patterns: vec![vec![application]] })
    }

    /// `ground` has all subterms of some formulas without quantifiers.
    pub fn instances(&self, ground: &[Term]) -> Vec<Term> {
        let mut instances = Vec::new();
        for pattern in &self.patterns {
            let mut bindings = vec![Binding::new()];
            for &part in pattern {
                let is_alike = |term: &&Term| term.sort() == part.sort() && (part.is_var() || term.op() == part.op());
                let pairs = bindings.iter().cartesian_product(ground.iter().filter(is_alike));
                let extended = pairs.flat_map(|(binding, &term)| self.matches(part, term, binding.clone()));
                bindings = extended.take(MAX_MATCHES).collect();
            }
            bindings.retain(|binding| binding.len() == self.bound.len());
            instances.extend(bindings.into_iter().map(|binding| self.body.substitute(binding)));
        }
        instances
    }

    /// The extensions of a binding that make a pattern like a term.
    fn matches(&self, pattern: Term, term: Term, mut binding: Binding) -> Vec<Binding> {
        let is_open = |var: &Var| self.bound.contains(var) && binding.iter().all(|(other, _)| other != var);
        let open = variables([pattern]).into_iter().filter(is_open).collect_vec();
        match (open.as_slice(), term.as_app()) {
            _ if pattern.sort() != term.sort() => Vec::new(),
            ([], _) => vec![binding],
            (&[var], _) if pattern.is_var() || matches!(pattern.op(), Some(Op::Add | Op::Mul)) => {
                let Some(value) = solve_for(var, pattern, term) else { return Vec::new() };
                binding.push((var, value.substitute(binding.clone())));
                vec![binding]
            }
            (_, Some((op, arguments))) if pattern.op() == Some(op) && pattern.children().len() == arguments.len() => {
                let step = |bindings: Vec<Binding>, (&part, &argument): (&Term, &Term)| {
                    bindings.into_iter().flat_map(|binding| self.matches(part, argument, binding)).collect()
                };
                pattern.children().iter().zip(arguments).fold(vec![binding], step)
            }
            (_, Some((Op::Ite, [_, branches @ ..]))) if term.size() < MAX_MATCHES as u32 * 10 => {
                branches.iter().flat_map(|&branch| self.matches(pattern, branch, binding.clone())).collect()
            }
            _ => Vec::new(),
        }
    }
}

fn covers(terms: &[Term], bound: &[Var]) -> bool {
    let covered = variables(terms.iter().copied());
    bound.iter().all(|var| covered.contains(var))
}

/// Each least application that has all the variables, or else one pattern of several terms. A variable of a declared
/// sort that no application has, as in a list of the sort's elements, matches any term.
fn inferred_patterns(bound: &[Var], places: &[Term]) -> Vec<Pattern> {
    let free = variables(places.iter().copied());
    let is_application = |term: &Term| matches!(term.op(), Some(Op::Function(_) | Op::Select));
    let mut applications = subterms(places.iter().copied()).into_iter().filter(is_application).collect_vec();
    applications.retain(|&term| variables([term]).iter().all(|var| free.contains(var)));

    let whole = applications.iter().copied().filter(|&term| covers(&[term], bound)).collect_vec();
    let is_least = |term: &Term| !term.contains(|part| part != *term && whole.contains(&part));
    if !whole.is_empty() {
        return whole.iter().copied().filter(is_least).map(|term| vec![term]).collect();
    }
    let mut pattern = Pattern::new();
    for &var in bound {
        if !covers(&pattern, &[var]) {
            let application = applications.iter().copied().find(|&term| covers(&[term], &[var]));
            pattern.extend(application.or(matches!(var.sort(), Sort::Declared(_)).then_some(var)));
        }
    }
    if covers(&pattern, bound) { vec![pattern] } else { Vec::new() }
}
