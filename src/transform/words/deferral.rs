//! Leaves to the checker those parts of the properties that multiply or divide words, and that no loop affects. They need
//! no invariant, and a search would pay for them in every query about the rest. The checker proves them once.

use itertools::Itertools;

use crate::cfa::{Automata, Operation, Reading};
use crate::effort::Effort;
use crate::program::{Property, Task};
use crate::term::{Op, Set, Term, Var, variables};
use crate::transform::{Step, Transformation, WayBack};

pub struct DeferFixedConditions;

impl Transformation<Task> for DeferFixedConditions {
    fn name(&self) -> &'static str {
        "defer-fixed-conditions"
    }

    fn distortion(&self) -> Option<&'static str> {
        Some("costly conditions that no loop affects are left out")
    }

    fn apply(&self, input: &Task, _: &Effort) -> Option<Step<Task>> {
        let program = &input.program;
        program.annotations.iter().flat_map(|each| each.property.terms()).find(|term| term.contains(is_costly))?;
        let automata = Automata::new(input, Reading::Real).ok()?;
        let affected = affected_by_cycles(&automata);
        let is_fixed = |var: &Var| !affected.contains(&var.history().map_or(*var, |(base, _)| base));
        let is_kept = |&conjunct: &Term| !conjunct.contains(is_costly) || !variables([conjunct]).iter().all(is_fixed);

        let mut output = input.clone();
        let mut has_changed = false;
        for annotation in output.program.annotations.iter_mut() {
            // Any other contract is also what the code after it may rely on.
            let is_final = annotation.site == automata.root().procedure.site && !automata.root().recursive;
            match &mut annotation.property {
                Property::Ensures(_) if !is_final => {}
                Property::CheckTrue(formula) | Property::Ensures(formula)
                    if !formula.conjuncts().iter().all(is_kept) =>
                {
                    *formula = Term::all(formula.conjuncts().into_iter().filter(is_kept));
                    has_changed = true;
                }
                _ => {}
            }
        }
        has_changed.then(|| Step { output, way_back: Box::new(Deferred), approximation: None })
    }
}

fn is_costly(term: Term) -> bool {
    const OPERATORS: [&str; 8] = ["bvmul", "bvumulo", "bvsmulo", "bvudiv", "bvurem", "bvsdiv", "bvsrem", "bvsmod"];
    matches!(term.as_app(), Some((Op::Theory(name, _), [a, b])) if OPERATORS.contains(&name) && !a.is_literal() && !b.is_literal())
}

/// The variables that a loop or a recursion writes, and those that are computed from them.
fn affected_by_cycles(automata: &Automata) -> Set<Var> {
    let mut pending = Vec::new();
    // Pairs of a source and a target.
    let mut flows = Vec::new();
    for automaton in automata.iter() {
        pending.extend(automaton.loops.iter().flat_map(|each| &each.modified));
        if automaton.recursive {
            pending.extend(automaton.procedure.variables().chain(automaton.writes.iter().copied()));
        }
        for operation in automaton.operations() {
            let pairs = match operation {
                Operation::Assign(pairs) => pairs.clone(),
                Operation::Call(call) => {
                    let callee = &automata[call.callee].procedure;
                    let values = call.arguments.iter().chain(&callee.outputs).copied();
                    callee.inputs.iter().chain(&call.results).copied().zip(values).collect()
                }
                _ => continue,
            };
            for (target, value) in pairs {
                flows.extend(variables([value]).into_iter().map(|source| (source, target)));
            }
        }
    }
    let targets = flows.into_iter().into_group_map();
    let mut affected = Set::default();
    while let Some(var) = pending.pop() {
        if affected.insert(var) {
            pending.extend(targets.get(&var).into_iter().flatten());
        }
    }
    affected
}

struct Deferred;

impl WayBack<Task> for Deferred {}
