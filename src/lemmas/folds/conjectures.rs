//! Guesses about a recursive function that only induction can prove: its sign, its monotony, and what a store does to it.

use itertools::Itertools;
use num_traits::One;

use crate::algebra::Polynomial;
use crate::term::{Function, Lambda, Op, Quantifier, Sort, Term, Var, subterms, variables};

pub(super) fn conjectures(function: &'static Function) -> Vec<Term> {
    let Some(definition) = function.definition() else { return Vec::new() };
    let application = function.of(&definition.parameters);
    let mut claims = Vec::new();
    if function.result == Sort::Int {
        claims.extend([0, 1].map(|least| Term::int(least).at_most(application)));
        let call = subterms([definition.body]).into_iter().find(|part| part.op() == application.op());
        let pairs = definition.parameters.iter().zip(call.map_or(&[][..], Term::children));
        for (&moving, _) in
            pairs.filter(|(var, next)| var.sort() == Sort::Int && (**var - **next).is_literal() && var != next)
        {
            let other = moving.refreshed();
            let is_no_greater = application.substitute([(moving, other)]).at_most(application);
            claims.extend([other.at_most(moving), moving.at_most(other)].map(|order| order.implies(is_no_greater)));
        }
    }
    for &array in definition.parameters.iter().filter(|var| matches!(var.sort().as_array(), Some((Sort::Int, _)))) {
        claims.extend(about_stores(application, definition, array));
    }
    claims.into_iter().filter_map(|claim| closed(claim, definition)).collect()
}

/// Over variables of its own. A definition that reads a constant gives no closed formula.
fn closed(claim: Term, definition: &Lambda) -> Option<Term> {
    if variables([definition.body]).iter().any(|var| !definition.parameters.contains(var)) {
        return None;
    }
    let free = variables([claim]);
    let bound = free.iter().map(|var| var.refreshed()).collect_vec();
    Some(Term::quantify(Quantifier::Forall, &bound, claim.substitute(free.into_iter().zip(bound.iter().copied()))))
}

/// The recursion moves one parameter towards an end, and reads one cell on each step. A store then changes nothing if
/// no step reads its cell, and otherwise what that one step adds.
fn about_stores(application: Term, definition: &Lambda, array: Var) -> Vec<Term> {
    let Lambda { parameters, body } = definition;
    let parts = subterms([*body]);
    let Some(&call) = parts.iter().find(|part| part.op() == application.op()) else { return Vec::new() };
    let is_moved = |&(&var, &argument): &(&Var, &Term)| var.sort() == Sort::Int && argument != var;
    let Some((&moving, &next)) = parameters.iter().zip(call.children()).find(is_moved) else { return Vec::new() };
    let is_read = |part: &&Term| part.op() == Some(Op::Select) && part.children()[0] == array;
    let mut indices = parts.iter().filter(is_read).map(|cell| cell.children()[1]);
    let Some(index) = indices.find(|&index| Polynomial::of(index).coefficient(&[moving]).is_one()) else {
        return Vec::new();
    };
    let Some((Op::Ite, &[test, then, otherwise])) = body.as_app() else { return Vec::new() };
    let (goes_on, step) = if then.contains(|part| part == call) { (test, then) } else { (!test, otherwise) };

    let (place, value) = (Term::auxiliary("j", Sort::Int), Term::auxiliary("v", array.select(index).sort()));
    let stored = |term: Term| term.substitute([(array, array.store(place, value))]);
    // The value of the moving parameter at the step that reads the place.
    let then = place - (index - moving);
    let at_that_step = |term: Term| term.substitute([(moving, then)]);
    let lies_ahead = if next.below(moving).is_true() { then.at_most(moving) } else { moving.at_most(then) };
    let is_reached = lies_ahead & at_that_step(goes_on);

    let is_unchanged = stored(application).equals(application);
    // Where the base case reads a cell too, the range is one longer.
    let is_near = lies_ahead & goes_on.substitute([(moving, then + moving - next)]);
    let is_first = Term::any(parts.iter().filter(is_read).map(|cell| cell.children()[1].equals(place)));
    let mut claims = vec![(!is_reached).implies(is_unchanged), (!is_near & !is_first).implies(is_unchanged)];
    if application.sort() == Sort::Int {
        let added = at_that_step(step.substitute([(call, Term::int(0))]));
        let change = is_reached.ite(stored(added) - added, Term::int(0));
        claims.insert(0, stored(application).equals(application + change));
    }
    claims
}
