//! Models for a group of axioms. A solver finds only those that are finite or nearly constant, so simple functions are
//! tried first, and `Int` for a declared sort.

use std::time::Duration;

use itertools::Itertools;

use super::definitions::by_cases;
use super::groups::{Group, Signature};
use super::retyping::Retyped;
use crate::algebra::readable;
use crate::replies::Models;
use crate::solver::{Result, Sat, Smt};
use crate::syntax::{Symbol, deep};
use crate::term::{Function, Lambda, Sort, Term, Var, subterms};
use crate::witness::Model;

/// Meanings that are tried for each axiom, on average.
const FUEL_PER_AXIOM: usize = 100;
/// Of one axiom. Each gives three more meanings to try.
const MAX_NUMERALS: usize = 3;
/// A solver that finds no model in this time is usually building an infinite one, element by element.
const SOLVER_TIME: Duration = Duration::from_millis(150);

/// One in which each axiom simplifies to `true`. It takes no solver, and shows that the group is satisfiable.
pub fn simple_model(group: &Group) -> Option<Model> {
    guessed_model(group, &mut |_| false, FUEL_PER_AXIOM)
}

fn guessed_model(group: &Group, is_valid: Validity, fuel: usize) -> Option<Model> {
    Guesser::new(is_valid, fuel * group.axioms.len()).search(group).or_else(|| {
        let retyped = Retyped::new(group).filter(|_| !group.signature.sorts.is_empty())?;
        Some(retyped.restore(Guesser::new(is_valid, fuel * group.axioms.len()).search(&retyped.group)?))
    })
}

/// A simple model, or else the function that the axioms seem to define by cases.
pub fn plausible_model(group: &Group) -> Option<Model> {
    simple_model(group).or_else(|| {
        let &[function] = group.signature.functions.as_slice() else { return None };
        Some(Model { functions: vec![(function, by_cases(function, &group.axioms)?)], ..Model::default() })
    })
}

pub fn solved_model(group: &Group, smt: &mut Smt) -> Result<Option<Model>> {
    if let Some(model) = solve(group, Model::default(), smt)? {
        return Ok(Some(model));
    }
    let Some(retyped) = Retyped::new(group) else { return Ok(None) };
    // What makes a model infinite is usually a few axioms with a simple one, such as those of an injection.
    let mut on_sight = |_| false;
    let mut guesser = Guesser::new(&mut on_sight, FUEL_PER_AXIOM * group.axioms.len());
    for &axiom in retyped.group.axioms.iter().filter(|&&axiom| inverts(axiom)) {
        guesser.satisfy(&[axiom]);
    }
    if let Some(model) = solve(&retyped.group, guesser.model, smt)? {
        return Ok(Some(retyped.restore(model)));
    }
    let mut is_valid = |axiom: Term| smt.solve_with(!axiom, SOLVER_TIME) == Ok(Sat::No);
    Ok(guessed_model(group, &mut is_valid, 10 * FUEL_PER_AXIOM))
}

/// Whether an axiom is like `forall x. g(f(x)) = x`.
fn inverts(axiom: Term) -> bool {
    let sides = axiom.children().first().map_or(&[][..], |body| body.children());
    axiom.is_quantified()
        && sides.iter().any(|side| side.is_var())
        && sides.iter().any(|side| side.function().is_some())
}

/// Has the solver extend a partial model.
fn solve(group: &Group, mut model: Model, smt: &mut Smt) -> Result<Option<Model>> {
    let axioms = model.interpret(Term::all(group.axioms.iter().copied()));
    let open = Signature::of([axioms]);
    let found = smt.scoped(|smt| -> Result<bool> {
        smt.assert(axioms);
        if smt.solve(SOLVER_TIME)? != Sat::Yes {
            return Ok(false);
        }
        model.constants.extend(open.constants.iter().copied().zip(smt.values(&open.constants)?));
        model.functions.extend(smt.functions(&open.functions)?);
        Ok(true)
    })?;
    Ok(found.then_some(model))
}

/// Says whether an axiom without open symbols is seen to hold.
type Validity<'a> = &'a mut dyn FnMut(Term) -> bool;

/// A backtracking search that gives each symbol a meaning when it first meets it.
struct Guesser<'a> {
    model: Model,
    is_valid: Validity<'a>,
    fuel: usize,
}

impl<'a> Guesser<'a> {
    fn new(is_valid: Validity<'a>, fuel: usize) -> Self {
        Guesser { model: Model::default(), is_valid, fuel }
    }

    fn search(mut self, group: &Group) -> Option<Model> {
        self.satisfy(&group.axioms).then_some(self.model)
    }

    /// Extends the model so that the axioms hold. If that fails, the model is as before.
    fn satisfy(&mut self, axioms: &[Term]) -> bool {
        let Some((&first, rest)) = axioms.split_first() else { return true };
        let Some(fuel) = self.fuel.checked_sub(1) else { return false };
        self.fuel = fuel;
        let open = self.model.interpret(first);
        if let Some(truth) = open.as_bool() {
            return truth && deep(|| self.satisfy(rest));
        }
        let Signature { functions, constants, .. } = Signature::of([open]);
        match (functions.first(), constants.first()) {
            (Some(function), _) if open.contains(|part| part.function() == Some(function)) => {
                self.try_function(function, axioms)
            }
            (None, Some(&constant)) if open.contains(|part| part == constant) => self.try_constant(constant, axioms),
            _ => (readable(open).is_true() || (self.is_valid)(open)) && deep(|| self.satisfy(rest)),
        }
    }

    fn try_function(&mut self, function: &'static Function, axioms: &[Term]) -> bool {
        let parameters = function.parameters.iter().map(|&sort| Term::auxiliary("x", sort)).collect_vec();
        for body in simple_terms(function.result, &parameters, axioms[0]) {
            self.model.functions.push((function, Lambda { parameters: parameters.clone(), body }));
            if deep(|| self.satisfy(axioms)) {
                return true;
            }
            self.model.functions.pop();
        }
        false
    }

    /// Constants are often to be distinct, so each is offered a value that no other has.
    fn try_constant(&mut self, constant: Var, axioms: &[Term]) -> bool {
        let number = self.model.constants.len() + 2;
        let own = match constant.sort() {
            Sort::Int => Some(Term::int(number)),
            sort @ Sort::Declared(_) => Some(Term::element(Symbol::new(&format!("@c{number}")), sort)),
            _ => None,
        };
        for value in own.into_iter().chain(simple_terms(constant.sort(), &[], axioms[0])) {
            self.model.constants.push((constant, value));
            if deep(|| self.satisfy(axioms)) {
                return true;
            }
            self.model.constants.pop();
        }
        false
    }
}

/// Constants, those of the axiom too, and projections with their neighbours.
fn simple_terms(sort: Sort, parameters: &[Var], axiom: Term) -> Vec<Term> {
    let projections = parameters.iter().copied().filter(|var| var.sort() == sort).collect_vec();
    let mut terms = vec![Term::default_of(sort)];
    terms.extend(&projections);
    match (sort, parameters) {
        (Sort::Bool, &[x, y]) if x.sort() == Sort::Int && y.sort() == Sort::Int => {
            terms.extend([Term::bool(true), x.equals(y), x.at_most(y), x.below(y)])
        }
        (Sort::Bool, _) => terms.push(Term::bool(true)),
        (Sort::Int, _) => {
            terms.extend(
                projections.first().into_iter().flat_map(|&x| [x + Term::int(1), x.abs(), x.abs() + Term::int(1)]),
            );
            let sum = Term::sum(projections, sort);
            terms.extend([Term::int(1), sum, sum + Term::int(1), sum - Term::int(1)]);
            let numerals = subterms([axiom]).into_iter().filter(|part| part.as_int().is_some()).take(MAX_NUMERALS);
            terms.extend(numerals.flat_map(|numeral| [numeral, numeral + Term::int(1), sum + numeral + Term::int(1)]));
        }
        _ => {}
    }
    terms.into_iter().unique().collect()
}
