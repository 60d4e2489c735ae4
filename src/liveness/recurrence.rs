//! Lassos from long runs. A run that repeats a state gives its set at once. Otherwise its states are generalised to
//! the simple facts that they share, and those facts are weakened until no round leaves them.

use std::collections::hash_map::Entry;
use std::time::Duration;

use itertools::Itertools;
use num_bigint::BigInt;

use super::relation::{Values, at, atoms_over, distances};
use super::runs::{Simulator, Visit};
use super::{Findings, Subject, attempt};
use crate::algebra::{Polynomial, readable};
use crate::cfa::State;
use crate::check::{Head, Lasso, check_trace};
use crate::program::Property;
use crate::replies::Models;
use crate::solver::{Failure, Result, Sat, Smt};
use crate::term::{Map, Op, Set, Sort, Substitution, Term, Var, variables};
use crate::witness::{Claim, Proof, Trace};

pub const QUERY_TIME: Duration = Duration::from_millis(300);
/// How many runs are made, with how many arrivals each, and how many of them are examined at each head.
const SCHEDULE: [(usize, usize, usize); 5] =
    [(100, 120, 4), (200, 600, 12), (20, 10_000, 4), (3_000, 120, 40), (200, 50_000, 20)];
const MIN_VISITS: usize = 6;
const MAX_SAMPLES: usize = 12;
const MAX_PERIOD: usize = 256;
const MAX_WEAKENINGS: usize = 60;
const MAX_CELLS: usize = 12;

/// One round from a head back to it, as formulas over the head's variables.
#[derive(Clone)]
pub struct Orbit {
    pub variables: Vec<Var>,
    /// That the round comes back.
    pub returns: Term,
    pub after: Values,
    /// That whatever an annotation abstracts has values that the annotation allows.
    premise: Term,
    /// The values that the run may choose on the way.
    pub choices: Vec<Var>,
}

impl Orbit {
    /// Unfolds inner loops up to `bound` times. Also returns whether a greater bound would unfold more.
    pub fn new(lasso: &Lasso, head: Head, bound: usize, subject: &Subject, smt: &Smt) -> Result<(Orbit, bool)> {
        let round = lasso.round(head, &State::default(), None, bound, &smt.context.control)?;
        let (returns, choices) = (!round.loss(), round.choices());
        let end = State::merge(round.ends).ok_or(Failure::because("no round comes back"))?;
        let variables = subject.variables[&head].clone();
        let after = variables.iter().map(|&var| (var, end.value(var))).collect_vec();
        let mut orbit = Orbit { variables, returns, after, premise: returns.implies(end.condition()), choices };
        let read = self::variables(orbit.after.iter().map(|&(_, term)| term).chain([returns]));
        orbit.choices.retain(|choice| read.contains(choice));
        Ok((orbit, !round.cut_offs.is_empty()))
    }

    /// The orbit of a run that always chooses as in the solver's model.
    fn as_chosen(&self, smt: &mut Smt) -> Result<Orbit> {
        let chosen = self.choices.iter().copied().zip(smt.values(&self.choices)?);
        Ok(Orbit { choices: Vec::new(), ..self.with(chosen.collect()) })
    }

    /// The orbit in which the arrays and the like that no round changes are as in a state. The stem will say so.
    fn with_fixtures(&self, state: &Values) -> Orbit {
        self.with(
            state
                .iter()
                .copied()
                .filter(|&(var, _)| !var.sort().is_scalar() && self.after.contains(&(var, var)))
                .collect(),
        )
    }

    fn with(&self, values: Values) -> Orbit {
        let mut chosen = Substitution::new(values);
        let after = self.after.iter().map(|&(var, term)| (var, chosen.apply(term))).collect();
        let [returns, premise] = [self.returns, self.premise].map(|formula| chosen.apply(formula));
        Orbit { returns, after, premise, ..self.clone() }
    }

    /// The orbit of a run that always chooses as it did between two states.
    fn imitating(&self, before: &Values, after: &Values, smt: &mut Smt) -> Result<Option<Orbit>> {
        smt.scoped(|smt| {
            smt.assert(self.premise & self.returns & equations(before) & at(equations(after), &self.after));
            (smt.check()? == Sat::Yes).then(|| self.as_chosen(smt)).transpose()
        })
    }

    fn escape(&self, set: Term, smt: &mut Smt) -> Result<Option<Escape>> {
        smt.scoped(|smt| {
            smt.assert(self.premise & set & !(self.returns & at(set, &self.after)));
            match smt.check()? {
                Sat::No => return Ok(None),
                Sat::Unknown => return Err(Failure::because("the SMT solver cannot decide a set")),
                Sat::Yes => {}
            }
            let (names, terms): (Vec<Var>, Vec<Term>) =
                self.after.iter().filter(|(var, _)| var.sort().is_scalar()).copied().unzip();
            let values = smt.values(&[&names[..], &terms, &[self.returns]].concat())?;
            let state = |values: &[Term]| names.iter().copied().zip(values.iter().copied()).collect_vec();
            let after = values[2 * names.len()].is_true().then(|| state(&values[names.len()..]));
            Ok(Some(Escape { before: state(&values), after }))
        })
    }
}

/// A state of a set, and the state outside it that a round leads to, if the round comes back at all.
struct Escape {
    before: Values,
    after: Option<Values>,
}

fn equations(state: &Values) -> Term {
    Term::all(state.iter().map(|&(var, value)| var.equals(value)))
}

impl Subject {
    /// The lasso with this stem and set, if it passes the checker.
    pub(super) fn confirm(&self, stem: &Trace, head: Head, set: Term, aids: &Proof, smt: &mut Smt) -> Option<Trace> {
        let site = head.site(&self.task.program);
        let is_loop_body = matches!(head, Head::Recursion(_)) && self.task.program.sites[site].is_while;
        let property = if is_loop_body { Property::Requires } else { Property::Invariant };
        let using = [(site, property(readable(set)))].into_iter().chain(aids.iter().cloned()).collect();
        let lasso = Trace { claim: Claim::Violates(vec![vec![self.claims[&head]]]), using, ..stem.clone() };
        let checked =
            check_trace(&self.task, &lasso, smt).inspect_err(|objection| tracing::debug!("{set}: {objection}"));
        smt.reset();
        smt.set_timeout(Some(QUERY_TIME));
        checked.ok()
    }
}

/// The ways to play a round: with inner loops unfolded a little, further, or abstracted by `aids`.
struct Reading {
    orbit: Orbit,
    aids: Proof,
}

fn readings(
    head: Head,
    with_aids: bool,
    subject: &Subject,
    findings: &Findings,
    smt: &mut Smt,
) -> Result<Vec<Reading>> {
    let lasso = |aids: &Proof| Lasso::new(&subject.task, subject.claims[&head], aids).map_err(Failure::because);
    let bounds =
        [subject.unfolding(head), if matches!(head, Head::Loop(_)) { 22 } else { subject.unfolding(head) + 2 }];
    let (mut readings, plain, mut is_cut_off) = (Vec::new(), lasso(&Proof::new())?, true);
    for &bound in &bounds[..if with_aids { 2 } else { 1 }] {
        let orbit = is_cut_off.then(|| Orbit::new(&plain, head, bound, subject, smt)).transpose();
        if let Some((orbit, is_cut)) = attempt(orbit, smt)? {
            is_cut_off = is_cut;
            readings.push(Reading { orbit, aids: Proof::new() });
        }
    }
    if with_aids && is_cut_off {
        let aids = findings.aids(head, subject, smt)?;
        let orbit = attempt(Orbit::new(&lasso(&aids)?, head, 0, subject, smt).map(Some), smt)?;
        readings.splice(..0, orbit.map(|(orbit, _)| Reading { orbit, aids }));
        smt.set_timeout(Some(QUERY_TIME));
    }
    Ok(readings)
}

/// Returns a lasso that has passed the checker.
pub fn lasso_from_runs(subject: &Subject, findings: &Findings, smt: &mut Smt) -> Result<Option<Trace>> {
    let (mut simulator, mut seeds) = (Simulator::new(subject), 0..);
    smt.set_timeout(Some(QUERY_TIME));
    for (stage, (runs, fuel, suspects)) in SCHEDULE.into_iter().enumerate() {
        let mut known = Map::<Head, (Vec<Reading>, Set<Values>)>::default();
        for seed in seeds.by_ref().take(runs) {
            smt.context.control.proceed()?;
            let Some((trace, streaks)) = simulator.long_run(seed, fuel) else { continue };
            for (head, visits) in streaks.into_iter().sorted_by_key(|(_, visits)| std::cmp::Reverse(visits.len())) {
                if visits.len() < MIN_VISITS || !subject.claims.contains_key(&head) || findings.ends(head) {
                    continue;
                }
                let (readings, seen) = match known.entry(head) {
                    Entry::Occupied(entry) => entry.into_mut(),
                    Entry::Vacant(entry) => {
                        let readings = attempt(readings(head, stage > 0, subject, findings, smt).map(Some), smt)?;
                        entry.insert((readings.unwrap_or_default(), Set::default()))
                    }
                };
                if seen.len() < suspects && seen.insert(visits[MIN_VISITS - 1].state(subject)) {
                    let suspect = Suspect { subject, trace: &trace, head, visits: &visits };
                    if let Some(lasso) = attempt(suspect.lasso(readings, smt), smt)? {
                        return Ok(Some(lasso));
                    }
                }
            }
        }
    }
    Ok(None)
}

/// A run that has stayed at one head for long.
struct Suspect<'a> {
    subject: &'a Subject,
    trace: &'a Trace,
    head: Head,
    visits: &'a [Visit],
}

impl Suspect<'_> {
    fn confirm(&self, first: usize, set: Term, aids: &Proof, smt: &mut Smt) -> Option<Trace> {
        let stem = Trace { steps: self.trace.steps[..self.visits[first].steps].to_vec(), ..self.trace.clone() };
        self.subject.confirm(&stem, self.head, set, aids, smt)
    }

    fn lasso(&self, readings: &[Reading], smt: &mut Smt) -> Result<Option<Trace>> {
        let state = |visit: usize| self.visits[visit].state(self.subject);
        // A set from which all paths return is the better witness, so a set that needs choices comes last.
        let has_choices = readings.iter().any(|reading| !reading.orbit.choices.is_empty());
        if !has_choices && let Some(lasso) = self.repetition(smt) {
            return Ok(Some(lasso));
        }
        for Reading { orbit, aids } in readings {
            let orbit = &orbit.with_fixtures(&state(0));
            for first in [0, self.visits.len() / 2] {
                let samples = (first..self.visits.len()).take(MAX_SAMPLES).map(state).collect_vec();
                let imitation = has_choices.then(|| orbit.imitating(&samples[0], &samples[1], smt)).transpose()?;
                for (orbit, is_split) in
                    [orbit].into_iter().chain(&imitation.flatten()).cartesian_product([false, true])
                {
                    let set = attempt(generalise(orbit, &samples, is_split, smt), smt)?;
                    if let Some(lasso) = set.and_then(|set| self.confirm(first, set, aids, smt)) {
                        return Ok(Some(lasso));
                    }
                }
            }
        }
        Ok(has_choices.then(|| self.repetition(smt)).flatten())
    }

    fn repetition(&self, smt: &mut Smt) -> Option<Trace> {
        let mut seen = Map::default();
        let states = self.visits.iter().map(|visit| equations(&visit.state(self.subject)));
        let (first, again) = states.clone().enumerate().find_map(|(i, state)| Some((seen.insert(state, i)?, i)))?;
        let set = (again - first <= MAX_PERIOD).then(|| Term::any(states.take(again).skip(first)))?;
        self.confirm(first, set, &Proof::new(), smt)
    }
}

/// The states that agree on the splitting conditions, and the facts that hold of those in the set.
struct Cell {
    condition: Term,
    facts: Vec<Term>,
}

fn union(cells: &[Cell]) -> Term {
    Term::any(cells.iter().map(|cell| cell.condition & Term::all(cell.facts.iter().copied())))
}

/// A set that holds the samples and that no round leaves. If it `is_split`, the states of each path have their own facts.
fn generalise(orbit: &Orbit, samples: &[Values], is_split: bool, smt: &mut Smt) -> Result<Option<Term>> {
    let guards = atoms_over(orbit.after.iter().map(|&(_, term)| term).chain([orbit.returns]), &orbit.variables);
    let (quantities, statements) = vocabulary(orbit, &guards);
    let signs = orbit.variables.iter().filter(|var| var.sort() == Sort::Int).map(|&var| Term::int(0).at_most(var));
    let splits = if is_split { guards.iter().copied().chain(signs).collect_vec() } else { Vec::new() };
    let mut cells: Vec<Cell> = Vec::new();
    let cell_of = |state: &Values| {
        Term::all(splits.iter().filter_map(|&split| Some(if at(split, state).as_bool()? { split } else { !split })))
    };
    for (condition, states) in samples.iter().into_group_map_by(|state| cell_of(state)).into_iter().sorted() {
        cells.push(Cell { condition, facts: shared_facts(&states, &quantities, &statements) });
    }
    if is_split && cells.len() == 1 {
        return Ok(None);
    }
    for _ in 0..MAX_WEAKENINGS {
        let state = match orbit.escape(union(&cells), smt)? {
            None => return essence(orbit, cells, smt).map(Some),
            Some(Escape { after: Some(state), .. }) if cells.len() <= MAX_CELLS => state,
            Some(_) => break,
        };
        let (condition, mut values) = (cell_of(&state), Substitution::new(state.iter().copied()));
        match cells.iter_mut().find(|cell| cell.condition == condition) {
            Some(cell) => cell.facts.retain(|&fact| values.apply(fact).is_true()),
            None => cells.push(Cell { condition, facts: shared_facts(&[&state], &quantities, &statements) }),
        }
    }
    Ok(None)
}

/// The integer terms whose bounds may matter, and the other facts that may. Simple ones come first.
fn vocabulary(orbit: &Orbit, guards: &[Term]) -> (Vec<Term>, Vec<Term>) {
    const MAX_SIZE: u32 = 60;
    const MAX_PAIRED: usize = 6;
    let integers = orbit.variables.iter().copied().filter(|var| var.sort() == Sort::Int).collect_vec();
    let is_plain = |term: &Term| term.size() <= MAX_SIZE && variables([*term]).iter().all(|var| integers.contains(var));
    let next = |term: Term| Some(Polynomial::of(at(term, &orbit.after)).to_term()).filter(is_plain);
    let basic = integers.iter().copied().chain(distances(guards)).collect_vec();
    // A quantity keeps its sign if its changes do, or if its next few values have it and determine the later ones.
    let changes = |&term: &Term| std::iter::successors(Some(term), |&term| Some(next(term)? - term)).take(4).skip(1);
    let futures = |&term: &Term| std::iter::successors(Some(term), |&term| next(term)).take(3).skip(1);
    let pairs = integers.iter().take(MAX_PAIRED).tuple_combinations().flat_map(|(&a, &b)| [a - b, a + b]);
    let derived = basic.iter().flat_map(changes).chain(pairs).chain(basic.iter().flat_map(futures));
    let quantities = basic.iter().copied().chain(derived).flat_map(|term| [term, -term]);

    let flags = orbit.variables.iter().copied().filter(|var| var.sort() == Sort::Bool);
    let parities = integers.iter().map(|var| var.modulo(Term::int(2)).equals(Term::int(0)));
    let statements = guards.iter().copied().chain(flags).chain(parities).flat_map(|fact| [fact, !fact]);
    (quantities.filter(|term| !term.is_literal()).unique().collect(), statements.collect())
}

/// The facts that hold in all the states, those that read best first.
fn shared_facts(states: &[&Values], quantities: &[Term], statements: &[Term]) -> Vec<Term> {
    let mut states = states.iter().map(|state| Substitution::new(state.iter().copied())).collect_vec();
    let mut least = |term: Term| states.iter_mut().map(|state| state.apply(term).as_int()).min().flatten().cloned();
    let minima = quantities.iter().filter_map(|&term| Some((term, least(term)?))).collect_vec();
    let at_least = |term: Term, bound: BigInt| Polynomial::of(term - Term::int(bound)).non_negative();
    let signs = minima.iter().flat_map(|(term, least)| {
        [0, 1].map(BigInt::from).into_iter().filter(move |bound| bound <= least).map(|bound| at_least(*term, bound))
    });
    let exact = minima.iter().map(|(term, least)| at_least(*term, least.clone()));
    let holds = |fact: &Term| states.iter_mut().all(|state| state.apply(*fact).is_true());
    let (parities, plain): (Vec<Term>, Vec<Term>) =
        statements.iter().copied().filter(holds).partition(|fact| fact.contains(|part| part.op() == Some(Op::Mod)));
    plain.into_iter().chain(signs).chain(exact).chain(parities).unique().collect()
}

/// A recurrent set with few of the facts of another: each is taken only once it excludes a state that escapes.
fn essence(orbit: &Orbit, cells: Vec<Cell>, smt: &mut Smt) -> Result<Term> {
    let mut needed = cells.iter().map(|cell| Cell { condition: cell.condition, facts: Vec::new() }).collect_vec();
    while let Some(Escape { before, .. }) = orbit.escape(union(&needed), smt)? {
        let mut values = Substitution::new(before);
        let home = cells.iter().position(|cell| values.apply(cell.condition).is_true());
        let fact = home.and_then(|home| cells[home].facts.iter().find(|&&fact| values.apply(fact).is_false()));
        let Some((home, &fact)) = home.zip(fact) else { return Ok(union(&cells)) };
        needed[home].facts.push(fact);
    }
    Ok(union(&needed))
}
