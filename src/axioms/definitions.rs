//! Axioms that define a function, as `forall x, y. plus(x, y) = x + y` does.

use itertools::Itertools;

use crate::syntax::deep;
use crate::term::{Feature, Function, Kind, Lambda, Map, Op, Quantifier, Sort, Term, Var, variables};

/// Each use of a function copies its body.
const MAX_SIZE: u32 = 10_000;

/// That `function(arguments) = value` wherever the guard holds, for all values of the bound variables.
struct Case {
    bound: Vec<Var>,
    guard: Term,
    function: &'static Function,
    arguments: &'static [Term],
    value: Term,
}

/// Meanings for declared functions, none of which depends on itself.
#[derive(Default)]
pub struct Definitions {
    meanings: Map<&'static Function, Lambda>,
    pub functions: Vec<&'static Function>,
}

impl Definitions {
    /// Returns the other axioms too, with the definitions expanded. The `fixed` functions stay declared.
    pub fn extract(axioms: &[Term], fixed: &[&'static Function]) -> (Definitions, Vec<Term>) {
        let mut definitions = Definitions::default();
        let mut others = Vec::new();
        for &axiom in axioms {
            let axiom = definitions.expand(axiom);
            match Case::readings(axiom).into_iter().find(|case| case.is_definition() && !fixed.contains(&case.function))
            {
                Some(Case { function, arguments, value, .. }) => {
                    definitions.meanings.insert(function, Lambda { parameters: arguments.to_vec(), body: value });
                    definitions.functions.push(function);
                }
                None => others.push(axiom),
            }
        }
        let others = others.into_iter().map(|axiom| definitions.expand(axiom)).collect();
        (definitions, others)
    }

    pub fn expand(&self, term: Term) -> Term {
        if self.meanings.is_empty() || !term.has(Feature::Function) {
            return term;
        }
        term.rewrite(|part| match part.function().and_then(|function| self.meanings.get(function)) {
            Some(meaning) => deep(|| self.expand(meaning.apply(part.children()))),
            None => part,
        })
    }
}

impl Case {
    /// The ways to read an axiom as a case. An equation has one for each side.
    fn readings(axiom: Term) -> Vec<Case> {
        let (mut bound, mut body) = (Vec::new(), axiom);
        while let Kind::Quantified(Quantifier::Forall, more, inner) = body.kind() {
            bound.extend(more);
            body = *inner;
        }
        let mut premises = body.disjuncts();
        let Some(conclusion) = premises.pop() else { return Vec::new() };
        let sides = match conclusion.as_app() {
            Some((Op::Eq, &[left, right])) => vec![(left, right), (right, left)],
            Some((Op::Not, &[atom])) => vec![(atom, Term::bool(false))],
            _ => vec![(conclusion, Term::bool(true))],
        };
        let guard = !Term::any(premises);
        let case = |(application, value): (Term, Term)| {
            let function = application.function().filter(|function| function.definition().is_none())?;
            Some(Case { bound: bound.clone(), guard, function, arguments: application.children(), value })
        };
        sides.into_iter().filter_map(case).collect()
    }

    fn is_definition(&self) -> bool {
        self.guard.is_true()
            && self.arguments.iter().sorted().eq(self.bound.iter().sorted())
            && self.value.size() <= MAX_SIZE
            && !self.value.contains(|part| part.function() == Some(self.function))
    }

    /// The guard and the value over some parameters. An argument is a bound variable, that plus a number, or a value.
    fn over(&self, parameters: &[Var]) -> Option<(Term, Term)> {
        let mut solved = Vec::new();
        for (&argument, &parameter) in self.arguments.iter().zip(parameters) {
            match *variables([argument]) {
                [var] if var == argument => solved.push((var, parameter)),
                [var] if (var.sort(), argument.sort()) == (Sort::Int, Sort::Int) && (argument - var).is_literal() => {
                    solved.push((var, parameter - (argument - var)))
                }
                _ => {}
            }
        }
        let fits = Term::all(self.arguments.iter().zip(parameters).map(|(argument, &var)| var.equals(*argument)));
        let [guard, value] = [fits & self.guard, self.value].map(|term| term.substitute(solved.iter().copied()));
        variables([guard, value]).iter().all(|var| parameters.contains(var)).then_some((guard, value))
    }
}

/// The meaning of a function whose axioms are the cases of a definition, recursive or not.
pub(super) fn by_cases(function: &'static Function, axioms: &[Term]) -> Option<Lambda> {
    let parameters = function.parameters.iter().map(|&sort| Term::auxiliary("x", sort)).collect_vec();
    let case = |&axiom: &Term| Case::readings(axiom).into_iter().find_map(|case| case.over(&parameters));
    let cases = axioms.iter().filter_map(case).collect_vec();
    if cases.is_empty() {
        return None;
    }
    let mut body =
        cases.iter().rfold(Term::default_of(function.result), |rest, &(guard, value)| guard.ite(value, rest));
    if body.contains(|part| part.function() == Some(function)) {
        let recursive = Function::recursive(function.name, parameters.clone(), function.result, |own| {
            body.rewrite(|part| if part.function() == Some(function) { own.of(part.children()) } else { part })
        });
        body = recursive.of(&parameters);
    }
    Some(Lambda { parameters, body })
}
