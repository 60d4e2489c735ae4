//! Whether lemmas satisfy clauses.

use itertools::Itertools;

use super::Lemmas;
use crate::effort::{Cap, Effort};
use crate::horn::{Background, Clause, System};
use crate::solver::{Result, Sat, Smt};
use crate::term::{Feature, Kind, Map, Quantifier, Sort, Term, Var};
use crate::words::normalised;

/// Most queries take milliseconds. A candidate that takes this long would also make the proof slow to check.
pub(super) const QUERY_TIME: Cap = Cap::milliseconds("query time", 400);

/// Whether the lemmas rule out every query.
pub fn is_safe(system: &System, lemmas: &Lemmas, effort: &Effort, smt: &mut Smt) -> Result<bool> {
    let background = Background::new(&system.axioms);
    for clause in system.clauses.iter().filter(|clause| clause.is_query()) {
        let failure = failure(system, clause, lemmas);
        if is_impossible(background.ground(&failure, &[], effort), effort, smt)? {
            continue;
        }
        // The solver may see further into the axioms and the definitions than their first instances do.
        let whole = Term::all(system.axioms.iter().copied().chain(failure));
        let has_more = background.has_rules() || whole.has(Feature::Function);
        if !has_more || smt.solve_with(whole, effort.time(QUERY_TIME) / 4)? != Sat::No {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether the first instances of the axioms show that the lemmas satisfy every clause.
pub fn is_model(system: &System, lemmas: &Lemmas, effort: &Effort, smt: &mut Smt) -> Result<bool> {
    let background = Background::new(&system.axioms);
    for clause in &system.clauses {
        if !is_impossible(background.ground(&failure(system, clause, lemmas), &[], effort), effort, smt)? {
            return Ok(false);
        }
    }
    Ok(true)
}

fn failure(system: &System, clause: &Clause, lemmas: &Lemmas) -> Vec<Term> {
    let premises = clause.body.iter().map(|atom| system.instance(gather(&lemmas[atom.predicate]), atom));
    let goal = clause.head.iter().map(|atom| !system.instance(gather(&lemmas[atom.predicate]), atom));
    premises.chain([clause.constraint]).chain(goal).collect()
}

fn is_impossible(formula: Term, effort: &Effort, smt: &mut Smt) -> Result<bool> {
    Ok(smt.solve_with(normalised(formula), effort.time(QUERY_TIME))? == Sat::No)
}

/// The conjunction, with the formulas about all indices of the same sorts under one quantifier.
pub(super) fn gather(formulas: &[Term]) -> Term {
    let mut plain = Vec::new();
    let mut groups: Vec<(Vec<Var>, Vec<Term>)> = Vec::new();
    let mut positions = Map::<Vec<Sort>, usize>::default();
    for &formula in formulas {
        let Kind::Quantified(Quantifier::Forall, bound, body) = formula.kind() else {
            plain.push(formula);
            continue;
        };
        let position = *positions.entry(bound.iter().map(|var| var.sort()).collect()).or_insert(groups.len());
        if position == groups.len() {
            groups.push((bound.iter().map(|var| var.refreshed()).collect_vec(), Vec::new()));
        }
        let (common, bodies) = &mut groups[position];
        bodies.push(body.substitute(bound.iter().copied().zip(common.iter().copied())));
    }
    let quantified =
        groups.into_iter().map(|(bound, bodies)| Term::quantify(Quantifier::Forall, &bound, Term::all(bodies)));
    Term::all(plain) & Term::all(quantified)
}
