//! Runs the program on many inputs, to find bugs and to sample the states that invariants must cover.

mod campaign;
mod fuzzing;
mod inputs;
mod novelty;
mod runner;

use std::sync::Arc;

use itertools::Itertools;

pub use campaign::Bug;

use crate::axioms::{Group, Signature, plausible_model};
use crate::cfa::{Automata, Automaton, Operation, Reading};
use crate::dataflow::LiveVariables;
use crate::horn::{Clause, System};
use crate::program::{ProcId, Task};
use crate::solver::{Failure, Result};
use crate::term::{Map, Set, Term, Value, Var, signed, subterms, variables};
use crate::witness::Model;

/// How a run gets through a counting loop.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Loops {
    #[default]
    Stepped,
    /// By its closed form.
    Accelerated,
}

/// Which of the states that runs reach become samples.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Coverage {
    #[default]
    Sparse,
    /// All, for a predicate that has few.
    Exhaustive,
}

/// A program, prepared for runs.
pub struct Simulator {
    system: Arc<System>,
    /// The real reading, in which the same nodes stand for the same places.
    automata: Arc<Automata>,
    /// A function gets a meaning that its axioms suggest, or else the default.
    model: Model,
    /// Those that bear on the runs, under that model.
    axioms: Vec<Term>,
    /// For each procedure, the outputs and locals that it may read before it writes them.
    unset: Map<ProcId, Vec<Var>>,
    /// The globals and constants whose first values matter.
    globals: Vec<Var>,
    /// The variables that some statement or annotation reads, or that a call returns. No other needs a value.
    read: Set<Var>,
    /// The recursive procedures whose outputs depend on their inputs alone.
    pure: Set<ProcId>,
    /// The numerals of the text.
    constants: Vec<i64>,
    /// Without queries only the samples matter, and a failing check does not end a run.
    has_queries: bool,
}

impl Simulator {
    pub fn new(system: Arc<System>) -> Result<Self> {
        let task = &system.automata.task;
        let automata = Arc::new(Automata::new(task, Reading::Real).map_err(Failure::because)?);
        let liveness = LiveVariables::new(&automata);
        let (model, axioms) = model_and_axioms(task);
        Ok(Simulator {
            model,
            axioms,
            unset: automata.iter().map(|each| (each.id, read_before_written(each, &liveness))).collect(),
            globals: read_globals(&automata, &liveness),
            read: read_variables(&automata),
            pure: pure_recursions(&automata, &liveness),
            constants: numerals(&automata),
            has_queries: system.clauses.iter().any(Clause::is_query),
            automata,
            system,
        })
    }
}

fn model_and_axioms(task: &Task) -> (Model, Vec<Term>) {
    let mut groups = Group::all(task.program.axioms.iter().copied());
    let mut model = Model::default();
    if groups.iter().any(Group::is_infinitary) {
        let used = Signature::of_program(task);
        groups.retain(|group| !group.is_infinitary() || group.signature.shares_symbol(&used));
        let models = groups.iter().filter(|group| group.is_infinitary()).filter_map(plausible_model);
        model.functions.extend(models.flat_map(|model| model.functions));
    }
    let model = Model { constants: Vec::new(), ..model.completed(&task.program) };
    let axioms = groups.iter().flat_map(|group| &group.axioms).map(|&axiom| model.interpret(axiom));
    let axioms = axioms.filter(|axiom| !axiom.is_true()).collect();
    (model, axioms)
}

/// The numbers in a program's statements and axioms, which make good inputs.
pub fn numerals(automata: &Automata) -> Vec<i64> {
    let terms = automata.iter().flat_map(|each| each.operations()).flat_map(Operation::terms);
    let terms = subterms(terms.chain(automata.task.program.axioms.iter().copied()));
    terms.into_iter().filter_map(numeral).collect()
}

/// The value of a literal integer, or the signed value of a literal word.
pub(super) fn numeral(term: Term) -> Option<i64> {
    match term.is_literal().then(|| Value::of(term))? {
        Value::Int(number) => Some(number),
        Value::Word(bits, width) => Some(signed(bits, width)),
        _ => None,
    }
}

fn read_variables(automata: &Automata) -> Set<Var> {
    let outputs = automata.iter().flat_map(|each| each.procedure.outputs.iter().copied());
    variables(automata.iter().flat_map(|each| each.operations()).flat_map(Operation::terms).chain(outputs))
        .into_iter()
        .collect()
}

fn read_before_written(automaton: &Automaton, liveness: &LiveVariables) -> Vec<Var> {
    let mut live = liveness.at(automaton.id, automaton.entry);
    live.retain(|&var| automaton.procedure.is_assignable(var));
    live
}

fn read_globals(automata: &Automata, liveness: &LiveVariables) -> Vec<Var> {
    let task = &automata.task;
    let mut read = liveness.at(task.entry, automata.root().entry);
    read.extend(variables(task.arguments.iter().chain(&task.program.axioms).copied()));
    read.into_iter().filter(|&var| task.program.is_global(var) || task.program.is_constant(var)).unique().collect()
}

fn pure_recursions(automata: &Automata, liveness: &LiveVariables) -> Set<ProcId> {
    let mut pure = Set::default();
    // Callees come first.
    let groups = automata.iter().into_group_map_by(|each| each.group);
    for (number, group) in groups.into_iter().sorted_by_key(|(number, _)| *number) {
        let is_pure = |member: &&Automaton| {
            let calls_pure = member.procedure.callees().all(|id| pure.contains(&id) || automata[id].group == number);
            let is_open = member.operations().any(|each| matches!(each, Operation::Havoc(_) | Operation::Choice(_)));
            let read = liveness.at(member.id, member.entry);
            calls_pure && !is_open && member.writes.is_empty() && read.iter().all(|var| member.procedure.is_input(*var))
        };
        if group.iter().all(is_pure) {
            pure.extend(group.iter().map(|member| member.id));
        }
    }
    pure.retain(|&id| automata[id].recursive);
    pure
}
