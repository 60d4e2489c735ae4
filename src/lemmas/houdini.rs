//! Keeps the inductive part of the guesses, as Houdini does. A counterexample to induction does not just delete
//! candidates, though: the guess weakens to cover it, so an equation or a bound that was nearly right is mended.

use std::collections::BTreeSet;
use std::time::Duration;

use itertools::Itertools;

use super::guess::{Guess, Round};
use super::hints::{Hints, texts};
use super::{Lemmas, Samples};
use crate::horn::{Atom, Clause, System, instantiate};
use crate::replies::Models;
use crate::solver::{Result, Sat, Smt};
use crate::term::{Feature, Map, Op, Quantifier, Set, Sort, Substitution, Term, Value, Var, subterms, variables};

/// For one query. What takes longer is not worth its place.
pub(super) const PATIENCE: Duration = Duration::from_millis(400);

struct Candidates {
    guess: Guess,
    /// Formulas that failed in a way that the guess could not learn from.
    dropped: Set<Term>,
    current: Vec<Term>,
    /// The current formulas and the known lemmas, as one.
    meaning: Term,
}

/// The `known` lemmas with what one round proves beyond them. `None` if the round has nothing to try.
pub fn strengthen(
    system: &System,
    known: &Lemmas,
    round: Round,
    samples: &Samples,
    smt: &mut Smt,
) -> Result<Option<Lemmas>> {
    let texts = texts(system);
    let mut all = Vec::new();
    for ((hints, samples), known) in Hints::all(system, &texts).iter().zip(samples).zip(known) {
        smt.context.control.proceed()?;
        let opened = known.iter().map(|&lemma| if lemma.is_quantified() { lemma.children()[0] } else { lemma });
        let (guess, dropped) = (Guess::new(hints, samples, round), opened.collect());
        let mut candidates = Candidates { guess, dropped, current: Vec::new(), meaning: Term::bool(true) };
        candidates.refresh(known);
        all.push(candidates);
    }
    if all.iter().all(|candidates| candidates.current.is_empty()) || !all.iter().any(|each| each.guess.is_promising) {
        return Ok(None);
    }
    let rules = system.clauses.iter().enumerate().filter(|(_, clause)| clause.head.is_some());
    let mentions =
        rules.clone().flat_map(|(id, clause)| clause.atoms().map(move |atom| (atom.predicate, id))).into_group_map();
    let mut stale: BTreeSet<usize> = rules.map(|(id, _)| id).collect();
    let mut queries = 0;
    with_axioms(system, smt, |smt| {
        // In sweeps, so that a change has gone everywhere before a clause is asked about again.
        let mut next = 0;
        while let Some(id) = stale.range(next..).next().or(stale.first()).copied() {
            let clause = &system.clauses[id];
            while let Some(head) = clause.head.as_ref()
                && weaken(system, clause, head, &mut all, known, smt)?
            {
                stale.extend(&mentions[&head.predicate]);
                queries += 1;
            }
            stale.remove(&id);
            next = id + 1;
        }
        Ok(())
    })?;
    tracing::debug!(
        "{round:?}: {} lemmas after {queries} counterexamples",
        all.iter().map(|each| each.current.len()).sum::<usize>()
    );
    for (id, each) in all.iter().enumerate() {
        tracing::trace!("{}: {}", system.subject(id), each.current.iter().join(" "));
    }
    let proved = |(each, known): (&Candidates, &Vec<Term>)| {
        known.iter().copied().chain(each.current.iter().map(|&formula| each.guess.close(formula))).collect()
    };
    Ok(Some(all.iter().zip(known).map(proved).collect()))
}

/// Whether the lemmas rule out every query.
pub fn is_safe(system: &System, lemmas: &Lemmas, smt: &mut Smt) -> Result<bool> {
    with_axioms(system, smt, |smt| {
        for clause in system.clauses.iter().filter(|clause| clause.head.is_none()) {
            let premises = clause.body.iter().map(|atom| system.instance(gather(&lemmas[atom.predicate]), atom));
            if smt.check_with(ground(premises.chain([clause.constraint]), &[]))? != Sat::No {
                return Ok(false);
            }
        }
        Ok(true)
    })
}

pub(super) fn with_axioms<R>(system: &System, smt: &mut Smt, work: impl FnOnce(&mut Smt) -> Result<R>) -> Result<R> {
    smt.set_timeout(Some(PATIENCE));
    let result = smt.scoped(|smt| {
        system.axioms.iter().for_each(|&axiom| smt.assert(axiom));
        work(smt)
    });
    smt.set_timeout(None);
    result
}

/// The conjunction, with formulas about all indices under one quantifier.
fn gather(formulas: &[Term]) -> Term {
    let k = Term::auxiliary("k", Sort::Int);
    let opened = |formula: &Term| match formula.kind() {
        crate::term::Kind::Quantified(Quantifier::Forall, bound, body)
            if bound.len() == 1 && bound[0].sort() == Sort::Int =>
        {
            itertools::Either::Left(body.substitute([(bound[0], k)]))
        }
        _ => itertools::Either::Right(*formula),
    };
    let (bodies, plain): (Vec<Term>, Vec<Term>) = formulas.iter().partition_map(opened);
    Term::all(plain) & Term::quantify(Quantifier::Forall, &[k], Term::all(bodies))
}

/// The conjunction with its quantifiers instantiated, also at the cells that `observed` terms read. The solver is then
/// quick, and gives models.
pub(super) fn ground(formulas: impl IntoIterator<Item = Term>, observed: &[Term]) -> Term {
    let (formulas, instances) = instantiate(&formulas.into_iter().collect_vec(), observed);
    Term::all(formulas) & instances
}

impl Candidates {
    fn refresh(&mut self, known: &[Term]) -> bool {
        let formulas =
            self.guess.formulas().into_iter().filter(|formula| !self.dropped.contains(formula)).collect_vec();
        let has_changed = std::mem::replace(&mut self.current, formulas) != self.current;
        self.meaning = gather(
            &known.iter().copied().chain(self.current.iter().map(|&formula| self.guess.close(formula))).collect_vec(),
        );
        has_changed
    }
}

/// Returns whether the head's candidates had to change.
fn weaken(
    system: &System,
    clause: &Clause,
    head: &Atom,
    all: &mut [Candidates],
    known: &Lemmas,
    smt: &mut Smt,
) -> Result<bool> {
    if all[head.predicate].current.is_empty() {
        return Ok(false);
    }
    let premises = clause
        .body
        .iter()
        .map(|atom| system.instance(all[atom.predicate].meaning, atom))
        .chain([clause.constraint])
        .collect_vec();
    let candidates = &mut all[head.predicate];
    let parameters = &system.predicates[head.predicate].parameters;
    let mut next = Substitution::new(parameters.iter().copied().zip(head.arguments.iter().copied()));
    let goals = candidates.current.iter().map(|&formula| next.apply(formula)).collect_vec();
    let observed = candidates.guess.observed();
    let cells = subterms(observed.iter().copied())
        .into_iter()
        .filter(|term| matches!(term.as_app(), Some((Op::Select, [array, _])) if array.is_var()));
    let cells = cells
        .filter(|cell| variables([*cell]).iter().all(|var| parameters.contains(var) || *var == candidates.guess.index))
        .collect_vec();
    let read = cells.iter().map(|&cell| next.apply(cell)).collect_vec();

    let mut refute = |goals: &[Term], formulas: &[Term], candidates: &mut Candidates, smt: &mut Smt| -> Result<Sat> {
        smt.scoped(|smt| {
            smt.assert(ground(premises.iter().copied().chain([!Term::all(goals.iter().copied())]), &read));
            let answer = smt.check()?;
            if answer == Sat::Yes {
                let state = counterexample(parameters, candidates.guess.index, &cells, &mut next, smt)?;
                candidates.guess.concede(&|var| state.get(&var).cloned());
                if !candidates.refresh(&known[head.predicate]) {
                    let plain = goals
                        .iter()
                        .map(|&goal| if goal.has(Feature::Quantifier) { Term::bool(false) } else { goal })
                        .collect_vec();
                    let failed = formulas
                        .iter()
                        .zip(smt.values(&plain)?)
                        .filter(|(_, truth)| !truth.is_true())
                        .map(|(formula, _)| *formula)
                        .collect_vec();
                    candidates.dropped.extend(if failed.is_empty() { formulas.to_vec() } else { failed });
                    candidates.refresh(&known[head.predicate]);
                }
            }
            Ok(answer)
        })
    };
    let formulas = candidates.current.clone();
    match refute(&goals, &formulas, candidates, smt)? {
        Sat::Unknown => {}
        answer => return Ok(answer == Sat::Yes),
    }
    // One at a time they are easier, and the hard ones show.
    const MAX_TRIED_ALONE: usize = 40;
    let mut has_changed = false;
    smt.set_timeout(Some(PATIENCE / 4));
    for (number, (&goal, &formula)) in goals.iter().zip(&formulas).enumerate() {
        let answer = match candidates.current.contains(&formula) {
            true if number < MAX_TRIED_ALONE => refute(&[goal], &[formula], candidates, smt)?,
            _ => Sat::Unknown,
        };
        candidates.dropped.extend((answer == Sat::Unknown).then_some(formula));
        has_changed |= answer != Sat::No;
    }
    smt.set_timeout(Some(PATIENCE));
    candidates.refresh(&known[head.predicate]);
    Ok(has_changed)
}

/// The head's state in the solver's model. Of its arrays, only the cells that are looked at are right.
fn counterexample(
    parameters: &[Var],
    index: Var,
    cells: &[Term],
    next: &mut Substitution,
    smt: &mut Smt,
) -> Result<Map<Var, Value>> {
    let scalars = parameters.iter().copied().filter(|var| var.sort().is_scalar()).chain([index]);
    let cells =
        cells.iter().filter(|cell| cell.sort().is_scalar() && cell.children()[1].sort().is_scalar()).collect_vec();
    let asked = scalars.clone().chain(cells.iter().flat_map(|&&cell| [cell, cell.children()[1]])).collect_vec();
    let values: Map<Term, Term> =
        asked.iter().copied().zip(smt.values(&asked.iter().map(|&term| next.apply(term)).collect_vec())?).collect();
    let mut state: Map<Var, Term> = scalars.map(|var| (var, values[&var])).collect();
    for cell in cells {
        let (array, at) = (cell.children()[0], cell.children()[1]);
        let contents = state.entry(array).or_insert_with(|| Term::default_of(array.sort()));
        *contents = contents.store(values[&at], values[cell]);
    }
    Ok(state.into_iter().map(|(var, value)| (var, Value::of(value))).collect())
}
