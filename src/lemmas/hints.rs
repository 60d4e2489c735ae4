//! What the program's text suggests about a predicate.

use itertools::Itertools;
use num_traits::ToPrimitive;

use super::bounds::Thresholds;
use crate::algebra::{Polynomial, readable};
use crate::cfa::{Automaton, Operation};
use crate::horn::{PredicateId, System};
use crate::program::ProcId;
use crate::term::{Map, Op, Set, Sort, Substitution, Term, Var, subterms, variables};

const MAX_ATOMS: usize = 40;
const MAX_CONSTANTS: usize = 32;
/// Larger formulas make poor invariants, and are slow to evaluate.
pub(super) const MAX_SIZE: u32 = 120;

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
}

/// All terms are over the predicate's parameters.
pub(super) struct Hints<'a> {
    pub text: &'a Text,
    pub parameters: &'a [Var],
    /// Formulas that would make some check pass.
    pub goals: Vec<Term>,
    pub atoms: Vec<Term>,
}

pub(super) fn texts(system: &System) -> Map<ProcId, Text> {
    system.automata.iter().map(|automaton| (automaton.id, Text::of(automaton))).collect()
}

impl Text {
    fn of(automaton: &Automaton) -> Text {
        let (mut text, mut tests) = (Text::default(), Vec::new());
        for operation in
            automaton.operations().filter(|operation| operation.terms().iter().all(|term| term.size() <= MAX_SIZE))
        {
            match operation {
                Operation::Check(obligation) => text.checks.push(obligation.condition),
                Operation::Guard(condition) | Operation::Assume(condition) => tests.push(*condition),
                Operation::Assign(pairs) => text.assignments.extend(pairs),
                _ => {}
            }
        }
        let values = text.assignments.iter().map(|(_, value)| value);
        text.atoms = text
            .checks
            .iter()
            .chain(&tests)
            .chain(values.clone())
            .flat_map(|term| term.atoms())
            .map(canonical)
            .unique()
            .collect();
        let stride =
            |&(var, value): &(Var, Term)| (var.sort() == Sort::Int).then(|| (value - var).as_int()?.to_i128())?;
        text.strides = text.assignments.iter().filter_map(stride).map(i128::abs).unique().take(4).collect();
        for each in &automaton.loops {
            let is_test = |node: &_| matches!(automaton.edges(*node)[..], [(_, Operation::Guard(_), _), ..]);
            let onward = |node: &_| automaton.edges(*node).first().map(|edge| edge.2);
            let test = std::iter::successors(Some(each.head), onward).take(16).find(is_test);
            let atoms = test.into_iter().flat_map(|node| automaton.edges(node)[0].1.terms()).flat_map(Term::atoms);
            text.limits.extend(
                atoms
                    .cartesian_product(&each.modified)
                    .filter_map(|(atom, &counter)| Some((counter, limit(atom, counter)?))),
            );
        }
        let numerals = subterms(text.checks.iter().chain(&tests).chain(values).copied());
        let constants = numerals
            .into_iter()
            .filter_map(|term| term.as_int()?.to_i64())
            .take(MAX_CONSTANTS)
            .chain([0, 1])
            .map(i128::from);
        text.thresholds = constants.flat_map(|c| [c - 1, c, c + 1, -c]).collect();
        text
    }
}

/// Where an atom changes its value as the counter grows: the first value of the counter on the far side.
fn limit(atom: Term, counter: Var) -> Option<Term> {
    let polynomial = Polynomial::of_inequality(atom).or_else(|| Polynomial::of_equation(atom))?;
    let slope = polynomial.coefficient(&[counter]).to_i8().filter(|slope| slope.abs() == 1)?;
    let root = counter - Term::int(slope) * polynomial.to_term();
    let is_last = slope < 0 && atom.op() != Some(Op::Eq);
    (!root.contains(|part| part == counter)).then(|| root + Term::int(i8::from(is_last)))
}

/// One form for an atom and its negation.
fn canonical(atom: Term) -> Term {
    let positive = readable(atom);
    if Polynomial::of_inequality(atom).is_some() { positive.min(readable(!atom)) } else { positive }
}

impl<'a> Hints<'a> {
    pub fn all(system: &'a System, texts: &'a Map<ProcId, Text>) -> Vec<Hints<'a>> {
        let hints = |predicate: &'a crate::horn::Predicate| Hints {
            text: &texts[&predicate.procedure],
            parameters: &predicate.parameters,
            goals: Vec::new(),
            atoms: Vec::new(),
        };
        let mut all: Vec<Hints> = system.predicates.iter().map(hints).collect();
        // Queries first, since what they need matters most.
        for clause in system.clauses.iter().sorted_by_key(|clause| clause.head.is_some()) {
            let failures = if clause.head.is_none() { clause.constraint.disjuncts() } else { Vec::new() };
            let atoms = clause
                .constraint
                .atoms()
                .into_iter()
                .filter(|atom| atom.size() <= MAX_SIZE)
                .take(4 * MAX_ATOMS)
                .collect_vec();
            for atom in &clause.body {
                all[atom.predicate].learn(system, atom.predicate, &atom.arguments, &atoms, &failures);
            }
        }
        all.iter_mut().for_each(Hints::complete);
        all
    }

    /// Takes what a clause says of an atom's arguments as being about the parameters.
    fn learn(&mut self, system: &System, id: PredicateId, arguments: &[Term], atoms: &[Term], failures: &[Term]) {
        let named = arguments
            .iter()
            .copied()
            .zip(system.predicates[id].parameters.iter().copied())
            .filter(|(argument, _)| !argument.is_literal())
            .collect_vec();
        let visible: Set<Var> = variables(named.iter().map(|&(argument, _)| argument)).into_iter().collect();
        let mut renaming = Substitution::new(named);
        let mut translate = |term: &Term| {
            let is_visible = term.size() <= MAX_SIZE && variables([*term]).iter().all(|var| visible.contains(var));
            is_visible.then(|| renaming.apply(*term))
        };
        self.atoms.extend(atoms.iter().filter_map(&mut translate).map(canonical));
        for failure in failures.iter().take(MAX_ATOMS) {
            let parts = failure.conjuncts().iter().filter_map(&mut translate).collect_vec();
            self.goals.extend([!Term::all(parts.iter().copied())].into_iter().chain(parts.last().map(|&last| !last)));
        }
    }

    fn complete(&mut self) {
        let text = self.text;
        let mut goals = self.goals.iter().chain(text.checks.iter().take(MAX_ATOMS)).copied().collect_vec();
        // What must hold at the limit often holds of the counter on the way there.
        let limits = text
            .limits
            .iter()
            .filter(|(counter, limit)| self.parameters.contains(counter) && !limit.is_literal())
            .take(4);
        let early = goals.iter().cartesian_product(limits.collect_vec()).filter_map(|(goal, &(counter, limit))| {
            let &[bound] = variables([limit]).as_slice() else { return None };
            (bound.sort() == Sort::Int && !goal.contains(|part| part == counter))
                .then(|| goal.substitute([(bound, counter + bound - limit)]))
        });
        goals.extend(early.collect_vec());
        let goals = goals.into_iter().flat_map(|goal| readable(goal).conjuncts());
        self.goals = goals.filter(|&goal| self.is_in_scope(goal)).unique().take(MAX_ATOMS).collect();
        let of_goals = self.goals.iter().flat_map(|goal| goal.atoms()).map(canonical);
        let atoms = self.atoms.iter().copied().chain(text.atoms.iter().take(10 * MAX_ATOMS).copied()).chain(of_goals);
        self.atoms =
            atoms.filter(|&atom| self.is_in_scope(atom) && !atom.is_quantified()).unique().take(MAX_ATOMS).collect();
    }

    pub fn is_in_scope(&self, term: Term) -> bool {
        term.as_bool().is_none() && variables([term]).iter().all(|var| self.parameters.contains(var))
    }
}
