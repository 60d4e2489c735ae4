//! Lassos from recurrent sets (Gupta, Henzinger, Majumdar, Rybalchenko and Xu, POPL 2008) that are found without
//! running the program, for states that random runs miss. Whether a run reaches such a set is a Horn query, and its
//! derivation is the stem.

use itertools::Itertools;
use num_bigint::BigInt;
use num_integer::Integer;

use super::atoms::{atoms_over, steps};
use super::findings::Findings;
use super::lassos::LOOP_UNFOLDING;
use super::learner::Deadline;
use super::polyhedra::{Path, project};
use super::preconditions::Cases;
use super::relation::{Relation, Values, at};
use super::transition::{TransitionRelation, equations};
use super::{Horn, Limits, Propose, Subject, ask, attempt, support};
use crate::algebra::Polynomial;
use crate::cfa::State;
use crate::check::{self, Head, Lasso};
use crate::effort::{Cap, Effort};
use crate::program::Property;
use crate::solver::{Failure, Result, Sat, Smt};
use crate::term::{Sort, Substitution, Term};
use crate::witness::{Proof, Step, Witness};

/// For the Horn query of one head. A set that is reachable at all is usually reached at once.
const STEM_TIME: Cap = Cap::milliseconds("time for a stem", 1500);
/// Three branches in a row.
const PATHS: Cap = Cap::doubling("paths", 8);
/// Of the differences of a bound, which is the degree of its growth.
const DIFFERENCES: Cap = Cap::stepping("degree", 4, 1);
/// A sequence of survivors that settles at all usually does so within a few.
const HORIZON: Cap = Cap::doubling("horizon", 4);

/// Proposes lassos until one is accepted, or the round is over.
pub fn lasso_from_sets<T>(
    subject: &Subject,
    findings: &Findings,
    horn: Horn,
    propose: Propose<T>,
    effort: &Effort,
    smt: &mut Smt,
) -> Result<Option<T>> {
    let heads = || subject.claims.keys().copied();
    let shallow = [Stage::Plain, Stage::Remainder].into_iter().cartesian_product(heads());
    // Unfolding multiplies the size of a loop.
    let deep = heads().sorted_by_cached_key(|&head| subject.nodes_of(head).len()).map(|head| (Stage::Unfolded, head));
    for (stage, head) in shallow.chain(deep) {
        if findings.ends(head) {
            continue;
        }
        let sets = attempt(recurrent_sets(head, stage, subject, Limits::usual(effort), smt), smt)?.unwrap_or_default();
        if sets.is_empty() {
            continue;
        }
        let unreachable = Property::CheckTrue(!Term::any(sets.iter().copied()));
        let query = subject.bare.with(&[(subject.site(head), unreachable)]);
        let Some(Witness::Violation(mut stem)) = ask(horn, &query, STEM_TIME, effort, smt) else { continue };
        stem.steps.retain(|step| !matches!(step, Step::Leap(..)));
        for set in sets {
            if let Some(accepted) = propose(subject.lasso(stem.clone(), head, set, &Proof::new()), smt) {
                return Ok(Some(accepted));
            }
        }
    }
    Ok(None)
}

/// Where sets are looked for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Plain,
    /// Outside the states from which the cycle is known to end.
    Remainder,
    /// With the inner loops unfolded further.
    Unfolded,
}

type Source = fn(&TransitionRelation, Limits, &mut Smt) -> Result<Vec<Term>>;

fn recurrent_sets(head: Head, stage: Stage, subject: &Subject, limits: Limits, smt: &mut Smt) -> Result<Vec<Term>> {
    let lasso = Lasso::new(&subject.task, subject.claims[&head], &Proof::new()).map_err(Failure::because)?;
    let mut relation = TransitionRelation::new(&lasso, head, subject.unfolding(head), subject, smt);
    if stage == Stage::Unfolded {
        if matches!(head, Head::Recursion(_)) || relation.is_ok_and(|shallow| !shallow.is_cut_off) {
            return Ok(Vec::new());
        }
        relation = TransitionRelation::new(&lasso, head, limits.effort.limit(LOOP_UNFOLDING), subject, smt);
    }
    let mut relation = relation?;
    smt.reset();
    for &axiom in &subject.task.program.axioms {
        smt.assert(axiom);
    }
    if stage == Stage::Remainder {
        match remainder(head, subject, limits, smt)? {
            everything if everything.is_true() => return Ok(Vec::new()),
            remainder => relation = relation.within(remainder),
        }
    }
    let sources: &[Source] = match stage {
        Stage::Unfolded => &[settled_survivors],
        _ => &[repeated_states, monotone_paths, missed_targets, survivors],
    };
    let mut sets = Vec::new();
    for source in sources {
        for set in attempt(source(&relation, limits, smt), smt)?.unwrap_or_default() {
            let is_new = smt.solve_with(set & !Term::any(sets.iter().copied()), limits.query)? == Sat::Yes;
            // A slight check does not unfold so far.
            if is_new
                && (stage == Stage::Unfolded
                    || lasso.recurs(head, State::default(), set, &check::Effort::SLIGHT, smt).is_ok())
            {
                sets.push(set);
            }
        }
    }
    Ok(sets)
}

fn remainder(head: Head, subject: &Subject, limits: Limits, smt: &mut Smt) -> Result<Term> {
    let support = support::trivial(subject);
    let relations = Relation::of(&[subject.cycle_of(head)], subject, &support, limits.effort, &smt.context.control)?;
    let (mut cases, deadline) = (Cases::new(&relations[0]), Deadline::new(1, limits.effort, smt));
    while !deadline.has_passed() && cases.add_one(limits, smt)? {}
    Ok(cases.remainder)
}

/// The states from which constant steps jump over the value that would end the loop.
fn missed_targets(relation: &TransitionRelation, limits: Limits, _: &mut Smt) -> Result<Vec<Term>> {
    let missed = |guard: Term| {
        let gap = Polynomial::of_equation(guard)?.to_term();
        let stride = steps(at(gap, &relation.after) - gap).iter().fold(BigInt::ZERO, |gcd, step| gcd.gcd(step));
        (stride > BigInt::from(1)).then(|| !gap.modulo(Term::int(stride)).equals(Term::int(0)))
    };
    let each =
        atoms_over([relation.returns], &relation.variables, limits.effort).into_iter().filter_map(missed).collect_vec();
    Ok(each.iter().copied().chain((each.len() > 1).then(|| Term::all(each.iter().copied()))).collect())
}

/// The states that come back after one round, and after two.
fn repeated_states(relation: &TransitionRelation, limits: Limits, smt: &mut Smt) -> Result<Vec<Term>> {
    let new_choices = relation.choices.iter().map(|&choice| (choice, choice.refreshed()));
    let mut in_second_round = Substitution::new(relation.after.iter().copied().chain(new_choices));
    let after_two = relation.after.iter().map(|&(var, term)| (var, in_second_round.apply(term))).collect();
    let once = relation.returns & equations(&relation.after);
    let twice = relation.returns & in_second_round.apply(relation.returns) & equations(&after_two);
    let mut sets = Vec::new();
    for formula in [once, twice] {
        sets.extend(project(formula, &relation.variables, limits, smt)?);
    }
    Ok(sets)
}

/// For each path, the states that take it and move away from its bounds, ever faster if need be (after Frohn and
/// Giesl, FMCAD 2019).
fn monotone_paths(relation: &TransitionRelation, limits: Limits, smt: &mut Smt) -> Result<Vec<Term>> {
    let mut sets = Vec::new();
    let mut unexplored = relation.returns & at(relation.returns, &relation.after);
    while let Some((mut path, chosen)) = smt.scoped(|smt| some_path(relation, unexplored, limits, smt))?
        && limits.effort.allows(PATHS, sets.len() + 1)
    {
        path.enter(relation.returns);
        let integers = relation.after.iter().filter(|(var, _)| var.sort() == Sort::Int);
        let after = integers.map(|&(var, term)| (var, at(path.polynomial(term).to_term(), &chosen))).collect_vec();
        unexplored = unexplored & !path.formula();
        let rows = path.rows().map(|row| at(row.to_term(), &chosen)).collect();
        sets.push(monotone(at(path.formula(), &chosen), rows, &after, limits, smt)?);
    }
    Ok(sets)
}

/// A path that satisfies the condition, and the choices that take it.
fn some_path(
    relation: &TransitionRelation,
    condition: Term,
    limits: Limits,
    smt: &mut Smt,
) -> Result<Option<(Path, Values)>> {
    smt.assert(condition);
    if smt.solve(limits.query)? != Sat::Yes {
        return Ok(None);
    }
    Ok(Some((Path::at_model(relation.terms(), smt)?, relation.choices_in_model(smt)?)))
}

/// Narrows a set in which the `rows` are not negative: a row that a round can make negative must not fall, and its
/// change becomes the next row.
fn monotone(mut set: Term, mut rows: Vec<Term>, after: &Values, limits: Limits, smt: &mut Smt) -> Result<Term> {
    let mut order = 1;
    while !rows.is_empty() && limits.effort.allows(DIFFERENCES, order) {
        let mut changes = Vec::new();
        for row in rows {
            let next = at(row, after);
            if smt.solve_with(set & next.below(Term::int(0)), limits.query)? != Sat::No {
                changes.push(next - row);
            }
        }
        set = set & Term::all(changes.iter().map(|&change| Polynomial::of(change).non_negative()));
        rows = changes;
        order += 1;
    }
    Ok(set)
}

/// The states that survive one round, two, and so on. Sometimes that settles.
fn survivors(relation: &TransitionRelation, limits: Limits, smt: &mut Smt) -> Result<Vec<Term>> {
    let mut sets = Vec::new();
    let mut last = Term::bool(true);
    while limits.effort.allows(HORIZON, sets.len() + 1) {
        match project(relation.returns & at(last, &relation.after), &relation.variables, limits, smt)? {
            Some(next) if !next.is_false() && !sets.contains(&next) => last = next,
            _ => break,
        }
        sets.push(last);
    }
    Ok(sets)
}

/// The first of those sets that loses no state in the next round.
fn settled_survivors(relation: &TransitionRelation, limits: Limits, smt: &mut Smt) -> Result<Vec<Term>> {
    let mut last = Term::bool(true);
    for _ in (1..).take_while(|&round| limits.effort.allows(HORIZON, round)) {
        let Some(next) = project(relation.returns & at(last, &relation.after), &relation.variables, limits, smt)?
        else {
            break;
        };
        if smt.solve_with(last & !next, limits.query)? == Sat::No {
            return Ok(vec![last]);
        }
        last = next;
    }
    Ok(Vec::new())
}
