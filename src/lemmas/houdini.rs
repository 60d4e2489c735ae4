//! Keeps the inductive part of the guesses, as Houdini does (Flanagan and Leino, FME 2001). A counterexample to
//! induction does not just delete candidates, though: the guess widens to cover it, as in symbolic abstraction (Reps,
//! Sagiv and Yorsh, VMCAI 2004), so an equation or a bound that was nearly right is mended.

use std::collections::BTreeSet;
use std::time::Duration;

use itertools::Itertools;

use super::applications::{applications, is_watchable};
use super::folds::Folds;
use super::guess::Guess;
use super::hints::{Hints, texts};
use super::indices::is_index;
use super::scheme::Scheme;
use super::validity::{QUERY_TIME, gather};
use super::{Lemmas, Samples};
use crate::check::parts;
use crate::effort::{Cap, Effort};
use crate::horn::{Atom, Background, Clause, ClauseId, System, opaque};
use crate::replies::Models;
use crate::solver::{Result, Sat, Smt};
use crate::term::{Feature, Map, Op, Set, Sort, Substitution, Term, Value, Var, occurrences, subterms, variables};
use crate::words::normalised;

/// For one candidate alone, of which there may be many.
const SINGLE_TIME: Cap = Cap::milliseconds("query time", 100);
/// The likeliest come first. If all of these run out of time, that is four seconds.
const TRIED_ALONE: Cap = Cap::doubling("hard candidates", 40);

/// The `known` lemmas with what one scheme proves beyond them. `None` if the scheme has nothing to try.
pub fn strengthen(
    system: &System,
    known: &Lemmas,
    scheme: &Scheme,
    samples: &Samples,
    folds: &Folds,
    effort: &Effort,
    smt: &mut Smt,
) -> Result<Option<Lemmas>> {
    let texts = texts(system, effort);
    let applied = occurrences(Feature::Function, system.terms()).into_iter().filter_map(Term::function);
    let functions = applied.chain(folds.over_data()).filter(|function| is_watchable(function)).unique().collect_vec();
    let mut all = Vec::new();
    for (id, mut hints) in Hints::all(system, &texts, effort).into_iter().enumerate() {
        smt.context.control.proceed()?;
        hints.applications = [folds.over_ranges(&hints, effort), applications(&hints, &functions, effort)].concat();
        all.push(Candidates::new(Guess::new(&hints, &samples[id], scheme, effort), &known[id]));
    }
    if all.iter().all(|each| each.current.is_empty()) || !all.iter().any(|each| each.guess.is_promising) {
        return Ok(None);
    }
    let guessed: usize = all.iter().map(|each| each.current.len()).sum();
    tracing::debug!("{}: {guessed} candidates", scheme.name);
    let weakenings = make_inductive(system, &mut all, effort, smt)?;
    let proved: usize = all.iter().map(|each| each.current.len()).sum();
    tracing::debug!("{}: {proved} lemmas after {weakenings} counterexamples", scheme.name);
    for (id, each) in all.iter().enumerate() {
        tracing::trace!("{}: {}", system.subject(id), each.current.iter().join(" "));
    }
    Ok(Some(all.iter().map(Candidates::lemmas).collect()))
}

/// What a scheme guesses from the samples, with no proof.
pub fn guesses(system: &System, scheme: &Scheme, samples: &Samples, effort: &Effort) -> Lemmas {
    let texts = texts(system, effort);
    let hints = Hints::all(system, &texts, effort);
    hints
        .iter()
        .zip(samples)
        .map(|(hints, samples)| Candidates::new(Guess::new(hints, samples, scheme, effort), &[]).lemmas())
        .collect()
}

/// The `known` lemmas with as many of the `given` formulas as are inductive together.
pub fn inductive_part(
    system: &System,
    known: &Lemmas,
    given: Lemmas,
    effort: &Effort,
    smt: &mut Smt,
) -> Result<Lemmas> {
    let mut all =
        given.into_iter().zip(known).map(|(new, known)| Candidates::new(Guess::given(new), known)).collect_vec();
    make_inductive(system, &mut all, effort, smt)?;
    Ok(all.iter().map(Candidates::lemmas).collect())
}

/// What is still believed of one predicate.
struct Candidates<'a> {
    guess: Guess,
    known: &'a [Term],
    /// Formulas that are known, or that failed in a way that the guess could not learn from.
    dropped: Set<Term>,
    current: Vec<Term>,
    /// The current formulas and the known lemmas, as one.
    meaning: Term,
}

impl<'a> Candidates<'a> {
    fn new(guess: Guess, known: &'a [Term]) -> Self {
        let opened = known.iter().map(|&lemma| if lemma.is_quantified() { lemma.children()[0] } else { lemma });
        let mut candidates =
            Candidates { guess, known, dropped: opened.collect(), current: Vec::new(), meaning: Term::bool(true) };
        candidates.refresh();
        candidates
    }

    fn lemmas(&self) -> Vec<Term> {
        self.known.iter().copied().chain(self.current.iter().map(|&formula| self.guess.close(formula))).collect()
    }

    /// Reads the guess again, and returns whether the candidates have changed.
    fn refresh(&mut self) -> bool {
        let mut formulas = self.guess.formulas();
        formulas.retain(|formula| !self.dropped.contains(formula));
        let has_changed = formulas != self.current;
        self.current = formulas;
        self.meaning = gather(&self.lemmas());
        has_changed
    }
}

/// Weakens the candidates until every clause preserves them. Returns how many steps that took.
fn make_inductive(system: &System, all: &mut [Candidates], effort: &Effort, smt: &mut Smt) -> Result<usize> {
    let mut stale: BTreeSet<ClauseId> =
        (0..system.clauses.len()).filter(|&id| !system.clauses[id].is_query()).collect();
    let uses = stale.iter().flat_map(|&id| system.clauses[id].atoms().map(move |atom| (atom.predicate, id)));
    let clauses_with = uses.into_group_map();
    let background = Background::new(&system.axioms);
    let mut weakenings = 0;
    // In sweeps, so that a change has gone everywhere before a clause is asked about again.
    let mut next = 0;
    while let Some(&id) = stale.range(next..).next().or(stale.first()) {
        let clause = &system.clauses[id];
        while let Some(head) = &clause.head
            && !all[head.predicate].current.is_empty()
            && Induction::new(system, &background, clause, head, all, effort).weaken(&mut all[head.predicate], smt)?
        {
            stale.extend(&clauses_with[&head.predicate]);
            weakenings += 1;
        }
        stale.remove(&id);
        next = id + 1;
    }
    Ok(weakenings)
}

/// The question whether one clause leads from the candidates of its body to those of its head.
struct Induction<'a> {
    background: &'a Background,
    premises: Vec<Term>,
    /// Of the head.
    parameters: &'a [Var],
    /// From those to the head's arguments.
    in_head: Substitution,
    /// The cells that the head's guess looks at.
    cells: Vec<Term>,
    /// The indices of that guess.
    indices: Vec<Var>,
    /// What else it looks at, and that cannot be computed from numbers and cells.
    foreign: Vec<Term>,
    effort: &'a Effort,
}

impl<'a> Induction<'a> {
    fn new(
        system: &'a System,
        background: &'a Background,
        clause: &Clause,
        head: &Atom,
        all: &[Candidates],
        effort: &'a Effort,
    ) -> Self {
        let body = clause.body.iter().map(|atom| system.instance(all[atom.predicate].meaning, atom));
        let premises = body.chain([clause.constraint]).collect();
        let parameters = &system.predicates[head.predicate].parameters;
        let in_head = Substitution::new(parameters.iter().copied().zip(head.arguments.iter().copied()));
        let observed = all[head.predicate].guess.observed();
        let mut cells = subterms(observed.iter().copied());
        let indices = cells.iter().copied().filter(|&part| part.is_var() && is_index(part)).collect_vec();
        let mut foreign = Vec::new();
        if cells.iter().any(|&part| is_foreign(part)) {
            let has_value = |term: &Term| term.sort().is_scalar() && !term.has(Feature::Quantifier);
            foreign.extend(observed.into_iter().filter(has_value).filter(|term| term.contains(is_foreign)));
        }
        cells.retain(|term| matches!(term.as_app(), Some((Op::Select, [array, _])) if array.is_var()));
        cells.retain(|&cell| variables([cell]).iter().all(|var| parameters.contains(var) || indices.contains(var)));
        Induction { background, premises, parameters, in_head, cells, indices, foreign, effort }
    }

    /// Returns whether the head's candidates had to change.
    fn weaken(&mut self, candidates: &mut Candidates, smt: &mut Smt) -> Result<bool> {
        let formulas = candidates.current.clone();
        match self.refute(&formulas, candidates, self.effort.time(QUERY_TIME), smt)? {
            Sat::Yes => Ok(true),
            Sat::No => Ok(false),
            Sat::Unknown => self.weaken_singly(&formulas, candidates, smt),
        }
    }

    /// One at a time the candidates are easier, and the hard ones show. Those are dropped.
    fn weaken_singly(&mut self, formulas: &[Term], candidates: &mut Candidates, smt: &mut Smt) -> Result<bool> {
        let mut has_changed = false;
        for (&formula, count) in formulas.iter().zip(1..) {
            let mut answer = Sat::Unknown;
            if candidates.current.contains(&formula) && self.effort.allows(TRIED_ALONE, count) {
                answer = self.refute(&[formula], candidates, self.effort.time(SINGLE_TIME), smt)?;
            }
            if answer == Sat::Unknown && candidates.current.contains(&formula) && self.holds_in_parts(formula, smt)? {
                answer = Sat::No;
            } else if answer == Sat::Unknown {
                candidates.dropped.insert(formula);
            }
            has_changed |= answer != Sat::No;
        }
        candidates.refresh();
        Ok(has_changed)
    }

    /// A solver that fails on rounding behind a branch sees it at once on each path.
    fn holds_in_parts(&mut self, formula: Term, smt: &mut Smt) -> Result<bool> {
        if !formula.contains(|part| part.op() == Some(Op::ToInt)) {
            return Ok(false);
        }
        let failure = [self.premises.clone(), vec![!self.in_head.apply(formula)]].concat();
        for part in parts(self.background.ground(&failure, &[], self.effort)) {
            if smt.solve_with(part, self.effort.time(SINGLE_TIME))? != Sat::No {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Asks whether one of the formulas can fail in the head. If so, the candidates learn from the counterexample.
    fn refute(
        &mut self,
        formulas: &[Term],
        candidates: &mut Candidates,
        limit: Duration,
        smt: &mut Smt,
    ) -> Result<Sat> {
        let goals = formulas.iter().map(|&formula| self.in_head.apply(formula)).collect_vec();
        let read = self.cells.iter().chain(&self.foreign).map(|&term| self.in_head.apply(term)).collect_vec();
        let failure = self.premises.iter().copied().chain([!Term::all(goals.iter().copied())]).collect_vec();
        smt.scoped(|smt| {
            // Without quantifiers the solver is quick, and gives models.
            smt.assert(normalised(self.background.ground(&failure, &read, self.effort)));
            let answer = smt.solve(limit)?;
            if answer == Sat::Yes {
                let state = self.counterexample(smt)?;
                candidates.guess.widen(&|var| state.get(&var).cloned());
                if !candidates.refresh() {
                    candidates.dropped.extend(failed(formulas, &goals, smt)?);
                    candidates.refresh();
                }
            }
            Ok(answer)
        })
    }

    /// The head's state in the solver's model. Of its arrays, only the cells that are looked at are right.
    fn counterexample(&mut self, smt: &mut Smt) -> Result<Map<Term, Value>> {
        let scalars = self.parameters.iter().chain(&self.indices).copied().filter(|var| var.sort().is_scalar());
        let known = scalars.chain(self.foreign.iter().copied()).collect_vec();
        let index = |cell: Term| cell.children()[1];
        let mut cells = self.cells.clone();
        cells.retain(|&cell| cell.sort().is_scalar() && index(cell).sort().is_scalar());

        let asked = known.iter().copied().chain(cells.iter().flat_map(|&cell| [cell, index(cell)])).collect_vec();
        let values = smt.values(&asked.iter().map(|&term| opaque(self.in_head.apply(term))).collect_vec())?;
        let values: Map<Term, Term> = asked.into_iter().zip(values).collect();

        let mut state: Map<Term, Term> = known.into_iter().map(|term| (term, values[&term])).collect();
        for cell in cells {
            let array = cell.children()[0];
            let contents = state.entry(array).or_insert_with(|| Term::default_of(array.sort()));
            *contents = contents.store(values[&index(cell)], values[&cell]);
        }
        Ok(state.into_iter().map(|(var, value)| (var, Value::of(value))).collect())
    }
}

/// Whether a term needs more than numbers, and arrays of them with numbers for indices.
fn is_foreign(term: Term) -> bool {
    let is_plain_array =
        matches!(term.sort().as_array(), Some((Sort::Int | Sort::BitVec(_), cell)) if cell.is_scalar());
    term.function().is_some() || !(term.sort().is_scalar() || is_plain_array)
}

/// The formulas whose goals are not seen to hold in the solver's model, or all of them if that shows none.
fn failed(formulas: &[Term], goals: &[Term], smt: &mut Smt) -> Result<Vec<Term>> {
    let plain = goals.iter().map(|&goal| if goal.has(Feature::Quantifier) { Term::bool(false) } else { opaque(goal) });
    let truths = smt.values(&plain.collect_vec())?;
    let failed = formulas.iter().zip(truths).filter(|(_, truth)| !truth.is_true()).map(|(&formula, _)| formula);
    let failed = failed.collect_vec();
    Ok(if failed.is_empty() { formulas.to_vec() } else { failed })
}
