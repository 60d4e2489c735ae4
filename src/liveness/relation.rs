//! What one iteration of a loop, or one recursive call, does to the variables.
//!
//! The relation is read off the checker's own conditions for a measure that is an uninterpreted function. So it knows
//! exactly what the checker will know: the context, and the invariants and contracts of whatever lies in between.

use itertools::Itertools;

use super::atoms::{atoms_over, tests};
use super::polyhedra::project;
use super::{Cycle, Limits, Subject, indicator};
use crate::cfa::{Automata, Reading, decreases};
use crate::check::{Goal, Head, Precision, goals};
use crate::effort::Effort;
use crate::replies::Models;
use crate::solver::{Control, Failure, Result, Sat, Smt};
use crate::syntax::Symbol;
use crate::term::{Function, Op, Set, Sort, Substitution, Term, Var, subterms, variables};
use crate::witness::Proof;

/// One entry of a lexicographic measure, with a term for each head of the cycle.
pub type Entry = Vec<Term>;
pub type Measure = Vec<Entry>;

pub type Values = Vec<(Var, Term)>;

/// One concrete iteration. Heads go by their position in the cycle.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Example {
    pub from: usize,
    pub before: Values,
    pub to: usize,
    pub after: Values,
}

/// The variables of the head `from` stand for their values before it.
#[derive(Clone)]
pub struct Transition {
    pub from: usize,
    pub to: usize,
    pub formula: Term,
    pub after: Values,
}

#[derive(Clone)]
pub struct Relation {
    pub variables: Vec<Vec<Var>>,
    /// For each head, the conditions on its variables that the cycle tests.
    pub guards: Vec<Vec<Term>>,
    pub transitions: Vec<Transition>,
    /// What the variables for norms stand for.
    pub meanings: Values,
}

pub fn at(term: Term, values: &Values) -> Term {
    term.substitute(values.iter().copied())
}

/// For each variable of a scalar sort, the value of its term in the solver's model.
pub fn scalars_in_model(terms: &Values, smt: &mut Smt) -> Result<Values> {
    let (variables, terms): (Vec<Var>, Vec<Term>) =
        terms.iter().copied().filter(|(var, _)| var.sort().is_scalar()).unzip();
    Ok(variables.into_iter().zip(smt.values(&terms)?).collect())
}

/// That a measure falls from one state to another.
fn falls(measure: &Measure, (from, before): (usize, &Values), (to, after): (usize, &Values)) -> Term {
    let read = |head: usize, values| measure.iter().map(|entry| at(entry[head], values)).collect_vec();
    decreases(&read(from, before), &read(to, after))
}

/// A measure as the annotations of a cycle's heads.
pub fn annotations(cycle: &Cycle, measure: &Measure, subject: &Subject) -> Proof {
    let annotation = |(position, &head): (usize, &Head)| {
        let entries = measure.iter().map(|entry| entry[position]).pad_using(1, |_| Term::int(0));
        subject.measure(head, entries.collect())
    };
    cycle.iter().enumerate().map(annotation).collect()
}

impl Example {
    pub fn refutes(&self, measure: &Measure) -> bool {
        falls(measure, (self.from, &self.before), (self.to, &self.after)).is_false()
    }
}

impl Relation {
    /// The relations of some cycles, given the invariants and contracts in `support`.
    pub fn of(
        cycles: &[Cycle],
        subject: &Subject,
        support: &Proof,
        effort: &Effort,
        control: &Control,
    ) -> Result<Vec<Relation>> {
        let heads = cycles.concat();
        let probes = heads.iter().map(|&head| probe(head, subject)).collect_vec();
        let measures = heads.iter().zip(&probes).map(|(&head, &probe)| subject.measure(head, vec![probe]));
        let given = subject.with_given_facts().with(support);
        let automata =
            Automata::new(&given.with(&measures.collect_vec()), Reading::Abstract).map_err(Failure::because)?;
        let goals = goals(&automata, Precision::InContext, control)
            .or_else(|_| goals(&automata, Precision::Standalone, control))?;

        // The probes are annotated in order, after all that is given.
        let mut first = 0;
        let mut relations = Vec::new();
        for cycle in cycles {
            let own_probes = &probes[first..first + cycle.len()];
            let mut transitions = Vec::new();
            for goal in &goals {
                if let Some(to) = goal.obligation.annotation.checked_sub(given.program.annotations.len() + first)
                    && to < cycle.len()
                {
                    transitions.extend(self::transitions(goal, to, own_probes, subject));
                }
            }
            relations.push(Relation::new(cycle, transitions, subject, effort));
            first += cycle.len();
        }
        Ok(relations)
    }

    fn new(cycle: &Cycle, transitions: Vec<Transition>, subject: &Subject, effort: &Effort) -> Relation {
        let variables = cycle.iter().map(|&head| subject.measurable(head)).collect_vec();
        let mut guards = Vec::new();
        for (position, &head) in cycle.iter().enumerate() {
            let met = transitions.iter().filter(|each| each.from == position).map(|each| each.formula);
            guards.push(atoms_over(tests(head, subject).into_iter().chain(met), &variables[position], effort));
        }
        let mut relation = Relation { variables, guards, transitions, meanings: Values::new() };
        subject.norms.extend(&mut relation, cycle, subject);
        relation
    }

    pub fn heads(&self) -> std::ops::Range<usize> {
        0..self.variables.len()
    }

    pub fn integers(&self, head: usize) -> Vec<Var> {
        self.variables[head].iter().copied().filter(|var| var.sort() == Sort::Int).collect()
    }

    /// An iteration on which the measure does not fall. Fails if the solver cannot tell.
    pub fn counterexample(&self, measure: &Measure, limits: Limits, smt: &mut Smt) -> Result<Option<Example>> {
        for each in &self.transitions {
            let found = smt.scoped(|smt| {
                smt.assert(each.formula & !falls(measure, (each.from, &Vec::new()), (each.to, &each.after)));
                match smt.solve(limits.query)? {
                    Sat::Yes => self.example_in_model(each, smt).map(Some),
                    Sat::No => Ok(None),
                    Sat::Unknown => Err(Failure::because("the SMT solver cannot decide a measure")),
                }
            })?;
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    /// Whether the measure is seen to fall on every iteration.
    pub fn is_ranked_by(&self, measure: &Measure, limits: Limits, smt: &mut Smt) -> bool {
        matches!(self.counterexample(measure, limits, smt), Ok(None))
    }

    fn example_in_model(&self, transition: &Transition, smt: &mut Smt) -> Result<Example> {
        let unchanged = self.variables[transition.from].iter().map(|&var| (var, var)).collect();
        let before = scalars_in_model(&unchanged, smt)?;
        let after = scalars_in_model(&transition.after, smt)?;
        Ok(Example { from: transition.from, before, to: transition.to, after })
    }

    /// The relation in which each product of variables can be anything, if it has such products.
    pub fn without_products(&self) -> Option<Relation> {
        let is_product = |term: Term| term.op() == Some(Op::Mul) && term.as_scaled().is_none();
        let terms = self.transitions.iter().flat_map(|each| each.after.iter().map(|pair| pair.1).chain([each.formula]));
        let products = subterms(terms).into_iter().filter(|&term| is_product(term)).collect_vec();
        if products.is_empty() {
            return None;
        }
        let mut forget =
            Substitution::new(products.iter().map(|&each| (each, Term::auxiliary("product", each.sort()))));
        let mut linear = self.clone();
        for guards in &mut linear.guards {
            guards.retain(|guard| !guard.contains(is_product));
        }
        for transition in &mut linear.transitions {
            for (_, term) in &mut transition.after {
                *term = forget.apply(*term);
            }
            transition.formula = forget.apply(transition.formula);
        }
        Some(linear)
    }

    /// The iterations that leave these entries as they are, and so need further ones.
    pub fn beyond(&self, prefix: &[Entry]) -> Relation {
        let mut rest = self.clone();
        for each in &mut rest.transitions {
            let unchanged = prefix.iter().map(|entry| entry[each.from].equals(at(entry[each.to], &each.after)));
            each.formula = each.formula & Term::all(unchanged);
        }
        rest
    }

    /// For k = 1, 2, ..., and for each head: a condition without which there cannot be k more iterations.
    pub fn horizons(&self, count: usize, limits: Limits, smt: &mut Smt) -> Result<Vec<Vec<Term>>> {
        let mut horizons: Vec<Vec<Term>> = Vec::new();
        while horizons.len() < count {
            let mut next = Vec::new();
            for (head, variables) in self.variables.iter().enumerate() {
                let onwards = |each: &Transition| horizons.last().map(|last| at(last[each.to], &each.after));
                let own = self.transitions.iter().filter(|each| each.from == head);
                let possible = Term::any(own.map(|each| each.formula & Term::all(onwards(each))));
                let Some(condition) = project(possible, variables, limits, smt)? else { return Ok(horizons) };
                next.push(condition);
            }
            horizons.push(next);
        }
        Ok(horizons)
    }
}

/// The entry that counts the horizons within which a state lies. It falls unless the next state lies within all.
pub fn countdown(horizons: &[Vec<Term>]) -> Entry {
    let count = |head: usize| match horizons {
        [only] => indicator(only[head]),
        _ => horizons.iter().enumerate().rev().fold(Term::int(horizons.len()), |further, (passed, horizon)| {
            horizon[head].ite(further, Term::int(passed))
        }),
    };
    (0..horizons.first().map_or(0, Vec::len)).map(count).collect()
}

/// A new uninterpreted function of all that a measure at a head may read. One more argument keeps it from having none.
fn probe(head: Head, subject: &Subject) -> Term {
    let arguments = [subject.measurable(head), vec![Term::int(0)]].concat();
    let sorts = arguments.iter().map(|argument| argument.sort()).collect();
    Term::apply(Op::Function(Function::declare(Symbol::new("rank"), sorts, Sort::Int)), &arguments, Sort::Int)
}

/// Reads the goal that the probe of the head `to` is below that of some head before.
fn transitions(goal: &Goal, to: usize, probes: &[Term], subject: &Subject) -> Vec<Transition> {
    let head_of = |term: Term| probes.iter().position(|probe| probe.op() == term.op());
    let applications = |term: Term| subterms([term]).into_iter().filter(|&part| head_of(part).is_some()).collect_vec();
    let arguments = |probe: Term, values: &Values| -> Values {
        let formal = probes[head_of(probe).unwrap_or(to)].children().iter().dropping_back(1);
        formal.zip(probe.children()).map(|(&var, &term)| (var, at(term, values))).collect()
    };
    // With every probe negative the condition is false, and what is left of the failure is the way there.
    let reached = goal.failure.rewrite(|part| if head_of(part).is_some() { Term::int(-1) } else { part });

    // A ghost may hold the probe of whichever head came before.
    if let Some(&(_, remembered)) = goal.values.iter().find(|&&(_, value)| !applications(value).is_empty()) {
        let from_each = applications(remembered).into_iter().map(|before| {
            let mark = |part: Term| if head_of(part).is_some() { Term::int(i8::from(part == before)) } else { part };
            let reached = reached & remembered.rewrite(mark).equals(Term::int(1));
            let before = (head_of(before).unwrap_or(to), arguments(before, &Values::new()));
            transition(before, reached, (to, arguments(probes[to], &goal.values)), subject)
        });
        return from_each.collect();
    }
    // The condition is `0 <= before and after < before`, or `false` if the two are the same term.
    let (before, after) =
        applications(goal.obligation.condition).into_iter().collect_tuple().unwrap_or((probes[to], probes[to]));
    let before = (head_of(before).unwrap_or(to), arguments(before, &goal.values));
    vec![transition(before, reached, (to, arguments(after, &goal.values)), subject)]
}

fn transition(
    (from, before): (usize, Values),
    reached: Term,
    (to, after): (usize, Values),
    subject: &Subject,
) -> Transition {
    // The head's own variables come to stand for their values before the iteration.
    let program = &subject.task.program;
    let terms = before.iter().chain(&after).map(|&(_, term)| term).chain([reached]);
    let fresh = variables(terms).into_iter().map(|var| (var, var.refreshed()));
    let named = before.iter().filter(|(_, term)| term.is_var()).map(|&(var, term)| (term, var));
    let mut renaming = Substitution::new(fresh.chain(named).filter(|(var, _)| !program.is_constant(*var)));
    let links = before.iter().map(|&(var, term)| var.equals(renaming.apply(term))).collect_vec();
    let formula = Term::all(links.into_iter().chain(program.axioms.iter().copied()).chain([renaming.apply(reached)]));
    let after: Values = after.iter().map(|&(var, term)| (var, renaming.apply(term))).collect();
    let own = after.iter().map(|&(_, term)| term).chain(before.iter().map(|&(var, _)| var));
    Transition { from, to, formula: slice(formula, variables(own)), after }
}

/// The conjuncts that bear on some variables, directly or through others. The rest is about earlier parts of the program.
fn slice(formula: Term, relevant: Vec<Var>) -> Term {
    let conjuncts = formula.conjuncts().into_iter().map(|conjunct| (conjunct, variables([conjunct]))).collect_vec();
    let mut relevant: Set<Var> = relevant.into_iter().collect();
    let bears = |read: &[Var], relevant: &Set<Var>| read.is_empty() || read.iter().any(|var| relevant.contains(var));
    loop {
        let count = relevant.len();
        for (_, read) in conjuncts.iter().rev() {
            if bears(read, &relevant) {
                relevant.extend(read);
            }
        }
        if relevant.len() == count {
            break;
        }
    }
    Term::all(conjuncts.iter().filter(|(_, read)| bears(read, &relevant)).map(|&(conjunct, _)| conjunct))
}
