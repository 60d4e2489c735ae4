//! What the program's text suggests about a predicate.

use itertools::Itertools;
use num_traits::ToPrimitive;

use super::simulation::numeral;
use super::space::Thresholds;
use crate::algebra::{Polynomial, readable};
use crate::cfa::{Automaton, Loop, Operation};
use crate::effort::{Cap, Effort};
use crate::horn::System;
use crate::program::ProcId;
use crate::term::{Map, Op, Set, Sort, Substitution, Term, Var, subterms, variables};

/// For one predicate. Each is two candidates, and may become a guard and a template.
const ATOMS: Cap = Cap::doubling("atoms", 40);
/// Those of a clause and of a procedure that are considered, since most are over other variables than a predicate's.
const ATOMS_OF_CLAUSE: Cap = Cap::doubling("atoms", 160);
const ATOMS_OF_PROCEDURE: Cap = Cap::doubling("atoms", 400);
/// For one predicate. Each is a candidate.
const GOALS: Cap = Cap::doubling("goals", 40);
/// Each gives four thresholds. With many more, widening would stop at ones that mean nothing.
const CONSTANTS: Cap = Cap::doubling("constants", 32);
/// Each gives four more thresholds around every comparison.
const STRIDES: Cap = Cap::doubling("strides", 4);
/// Each gives another copy of every goal.
const LIMITS: Cap = Cap::doubling("loop limits", 4);
/// Larger formulas make poor invariants, and are slow to evaluate.
const SIZE: Cap = Cap::doubling("size of a hint", 120);

/// What one procedure says.
#[derive(Default)]
pub(super) struct Text {
    pub checks: Vec<Term>,
    /// The atoms of its checks, tests and assumptions.
    pub atoms: Vec<Term>,
    pub assignments: Vec<(Var, Term)>,
    /// For each test `counter < limit` of a loop, the two.
    pub limits: Vec<(Var, Term)>,
    /// The constants that are added to variables.
    pub strides: Vec<i128>,
    pub thresholds: Thresholds,
    /// Its terms whose values are words, apart from variables and literals.
    pub word_operations: Vec<Term>,
    /// Its applications of functions.
    pub applications: Vec<Term>,
    /// Its literals of sort `Real`.
    pub fractions: Vec<Term>,
    pub has_rounding: bool,
    /// What its loops write.
    pub modified: Set<Var>,
}

/// All terms are over the predicate's parameters.
pub(super) struct Hints<'a> {
    pub text: &'a Text,
    pub parameters: &'a [Var],
    /// Formulas that would make some check pass.
    pub goals: Vec<Term>,
    pub atoms: Vec<Term>,
    /// Applications of functions that are worth watching, if their values are integers or Booleans.
    pub applications: Vec<Term>,
}

pub(super) fn texts(system: &System, effort: &Effort) -> Map<ProcId, Text> {
    system.automata.iter().map(|automaton| (automaton.id, Text::of(automaton, effort))).collect()
}

fn is_small(term: Term, effort: &Effort) -> bool {
    effort.allows(SIZE, term.size() as usize)
}

impl Text {
    fn of(automaton: &Automaton, effort: &Effort) -> Text {
        let mut text = Text::default();
        let mut tests = Vec::new();
        for operation in automaton.operations() {
            if !operation.terms().into_iter().all(|term| is_small(term, effort)) {
                continue;
            }
            match operation {
                Operation::Check(obligation) => text.checks.push(obligation.condition),
                Operation::Guard(condition) | Operation::Assume(condition) => tests.push(*condition),
                Operation::Assign(pairs) => text.assignments.extend(pairs),
                _ => {}
            }
        }
        let values = text.assignments.iter().map(|&(_, value)| value);
        let terms = text.checks.iter().copied().chain(tests).chain(values).collect_vec();
        text.atoms = terms.iter().flat_map(|term| term.atoms()).map(canonical).unique().collect();

        let strides = text.assignments.iter().filter_map(|&(var, value)| stride(var, value));
        text.strides = effort.take(STRIDES, strides.unique());
        for each in &automaton.loops {
            let atoms = first_test(automaton, each).map(Term::atoms).unwrap_or_default();
            let pairs = atoms.into_iter().cartesian_product(&each.modified);
            text.limits.extend(pairs.filter_map(|(atom, &counter)| Some((counter, limit(atom, counter)?))));
        }
        let parts = subterms(terms);
        text.word_operations =
            parts.iter().copied().filter(|part| part.width().is_some() && part.op().is_some()).collect();
        text.applications = parts.iter().copied().filter(|part| part.function().is_some()).collect();
        text.fractions = parts.iter().copied().filter(|part| part.is_literal() && part.sort() == Sort::Real).collect();
        text.has_rounding = parts.iter().any(|part| part.op() == Some(Op::ToInt));
        text.modified = automaton.loops.iter().flat_map(|each| each.modified.iter().copied()).collect();
        let numerals = parts.into_iter().filter_map(numeral);
        let constants = effort.take(CONSTANTS, numerals).into_iter().chain([0, 1]).map(i128::from);
        text.thresholds = constants.flat_map(|constant| [constant - 1, constant, constant + 1, -constant]).collect();
        text
    }

    /// Its checks, atoms and assigned values.
    pub fn terms(&self) -> impl Iterator<Item = Term> {
        self.checks.iter().chain(&self.atoms).chain(self.assignments.iter().map(|(_, value)| value)).copied()
    }

    /// The values that a variable is given afresh.
    pub fn starts(&self, var: Var) -> impl Iterator<Item = Term> {
        let own = self.assignments.iter().filter(move |&&(target, _)| target == var).map(|&(_, value)| value);
        own.filter(move |value| !value.contains(|part| part == var))
    }

    /// What some assignment adds to a variable, if that is a constant other than zero.
    pub fn step(&self, var: Var) -> Option<i64> {
        let own = self.assignments.iter().filter(|&&(target, _)| target == var && var.sort() == Sort::Int);
        own.filter_map(|&(_, value)| (value - var).as_int()?.to_i64()).find(|&step| step != 0)
    }
}

/// By how much an assignment moves its variable, if that is a constant.
fn stride(var: Var, value: Term) -> Option<i128> {
    if var.sort() != Sort::Int {
        return None;
    }
    Some(i128::from((value - var).as_int()?.to_i64()?).abs())
}

/// The test with which a loop starts.
fn first_test(automaton: &Automaton, cycle: &Loop) -> Option<Term> {
    /// More than the edges that annotations put before the test. A cycle need have no test at all.
    const MAX_DISTANCE: usize = 16;
    let mut node = cycle.head;
    for _ in 0..MAX_DISTANCE {
        let &(_, operation, next) = automaton.edges(node).first()?;
        if let Operation::Guard(test) = operation {
            return Some(*test);
        }
        node = next;
    }
    None
}

/// Where an atom changes its value as the counter grows: the first value of the counter on the far side.
fn limit(atom: Term, counter: Var) -> Option<Term> {
    let polynomial = Polynomial::of_inequality(atom).or_else(|| Polynomial::of_equation(atom))?;
    let slope = polynomial.coefficient(&[counter]).to_i8().filter(|slope| matches!(slope, -1 | 1))?;
    let root = counter - Term::int(slope) * polynomial.to_term();
    if root.contains(|part| part == counter) {
        return None;
    }
    let is_last = slope < 0 && atom.op() != Some(Op::Eq);
    Some(root + Term::int(i8::from(is_last)))
}

/// One form for an atom and its negation.
fn canonical(atom: Term) -> Term {
    let positive = readable(atom);
    if Polynomial::of_inequality(atom).is_some() { positive.min(readable(!atom)) } else { positive }
}

impl<'a> Hints<'a> {
    /// For each predicate.
    pub fn all(system: &'a System, texts: &'a Map<ProcId, Text>, effort: &Effort) -> Vec<Hints<'a>> {
        let mut all = Vec::new();
        for predicate in &system.predicates {
            let text = &texts[&predicate.procedure];
            let (goals, atoms, applications) = Default::default();
            all.push(Hints { text, parameters: &predicate.parameters, goals, atoms, applications });
        }
        // Queries first, since what they need matters most.
        for clause in system.clauses.iter().sorted_by_key(|clause| !clause.is_query()) {
            if clause.body.is_empty() {
                continue;
            }
            let failures =
                if clause.is_query() { effort.take(GOALS, clause.constraint.disjuncts()) } else { Vec::new() };
            let small = clause.constraint.atoms().into_iter().filter(|&atom| is_small(atom, effort));
            let atoms = effort.take(ATOMS_OF_CLAUSE, small);
            for atom in &clause.body {
                all[atom.predicate].learn(&atom.arguments, &atoms, &failures, effort);
            }
        }
        for hints in &mut all {
            hints.complete_goals(effort);
            hints.complete_atoms(effort);
        }
        // The tests of an inlined callee are over its own variables, and show only in the values that paths merge into.
        for clause in &system.clauses {
            let values = clause.head.iter().flat_map(|head| &head.arguments).filter(|&&value| is_small(value, effort));
            let atoms = effort.take(ATOMS_OF_CLAUSE, values.flat_map(|value| value.atoms()).unique());
            if let Some(source) = clause.body.first().filter(|_| !atoms.is_empty()) {
                all[source.predicate].learn(&source.arguments, &atoms, &[], effort);
                all[source.predicate].keep_usable_atoms(effort);
            }
        }
        all
    }

    /// Takes what a clause says of an atom's arguments as being about the parameters.
    fn learn(&mut self, arguments: &[Term], atoms: &[Term], failures: &[Term], effort: &Effort) {
        let mut named = arguments.iter().copied().zip(self.parameters.iter().copied()).collect_vec();
        named.retain(|(argument, _)| !argument.is_literal());
        let visible: Set<Var> = variables(named.iter().map(|&(argument, _)| argument)).into_iter().collect();
        let mut renaming = Substitution::new(named);
        let mut translate = |&term: &Term| {
            let is_visible = is_small(term, effort) && variables([term]).iter().all(|var| visible.contains(var));
            if is_visible { Some(renaming.apply(term)) } else { None }
        };
        self.atoms.extend(atoms.iter().filter_map(&mut translate).map(canonical));
        for failure in failures {
            // The last conjunct is the failing check, and the others are the path to it.
            let conjuncts = failure.conjuncts().iter().filter_map(&mut translate).collect_vec();
            self.goals.push(!Term::all(conjuncts.iter().copied()));
            self.goals.extend(conjuncts.last().map(|&last| !last));
        }
    }

    fn complete_goals(&mut self, effort: &Effort) {
        let mut goals = std::mem::take(&mut self.goals);
        goals.extend(effort.take(GOALS, &self.text.checks));
        let is_usable = |(counter, limit): &&(Var, Term)| self.parameters.contains(counter) && !limit.is_literal();
        let limits = effort.take(LIMITS, self.text.limits.iter().filter(is_usable));
        let pairs = goals.iter().cartesian_product(limits);
        let early = pairs.filter_map(|(&goal, &(counter, limit))| on_the_way(goal, counter, limit)).collect_vec();
        let conjuncts = goals.into_iter().chain(early).flat_map(|goal| readable(goal).conjuncts());
        self.goals = effort.take(GOALS, conjuncts.filter(|&goal| self.is_in_scope(goal)).unique());
    }

    fn complete_atoms(&mut self, effort: &Effort) {
        self.atoms.extend(effort.take(ATOMS_OF_PROCEDURE, &self.text.atoms));
        self.atoms.extend(self.goals.iter().flat_map(|goal| goal.atoms()).map(canonical));
        self.keep_usable_atoms(effort);
    }

    fn keep_usable_atoms(&mut self, effort: &Effort) {
        let usable =
            std::mem::take(&mut self.atoms).into_iter().filter(|&atom| self.is_in_scope(atom) && !atom.is_quantified());
        self.atoms = effort.take(ATOMS, usable.unique());
    }

    pub fn is_in_scope(&self, term: Term) -> bool {
        term.as_bool().is_none() && variables([term]).iter().all(|var| self.parameters.contains(var))
    }
}

/// What must hold at a loop's limit often holds of its counter on the way there (Gries, The Science of Programming:
/// replace a constant by a variable).
fn on_the_way(goal: Term, counter: Var, limit: Term) -> Option<Term> {
    let &[bound] = variables([limit]).as_slice() else { return None };
    if bound.sort() != Sort::Int || goal.contains(|part| part == counter) {
        return None;
    }
    Some(goal.substitute([(bound, counter + bound - limit)]))
}
