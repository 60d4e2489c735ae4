//! Tells from the control flow alone that a step can never be taken. A run might otherwise wait for it for ever.

use super::machine::Place;
use crate::cfa::{Automata, Operation};
use crate::program::{Program, StatementKind};
use crate::syntax::Symbol;
use crate::term::{Set, Var};
use crate::witness::Step;

/// What a step needs of a statement.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Need {
    Procedure(Symbol),
    /// With the first of the variables that the step sets.
    Havoc(Option<Symbol>),
    Branch(usize),
    Tag(Symbol),
}

impl Need {
    fn of(step: &Step) -> Need {
        match step {
            Step::Init(procedure, _) => Need::Procedure(*procedure),
            Step::Havoc(values) => Need::Havoc(values.first().map(|&(name, _)| name)),
            Step::Choice(branch) => Need::Branch(*branch),
            Step::Leap(tag, _) => Need::Tag(*tag),
        }
    }
}

fn met_by_havoc(targets: &[Var]) -> impl Iterator<Item = Need> {
    targets.iter().map(|var| Some(var.name())).chain([None]).map(Need::Havoc)
}

/// The position of the first step that no statement of the program takes.
pub(super) fn first_impossible(program: &Program, steps: &[Step]) -> Option<usize> {
    let mut met: Set<Need> = program.procedures.iter().map(|each| Need::Procedure(each.name)).collect();
    for statement in program.procedures.iter().flat_map(|each| &each.statements) {
        match &statement.kind {
            StatementKind::Havoc(targets) => met.extend(met_by_havoc(targets)),
            StatementKind::Choice(branches) => met.extend((0..branches.len()).map(Need::Branch)),
            _ => {}
        }
    }
    steps.iter().map(Need::of).position(|need| match need {
        Need::Tag(tag) => !tag.is_internal() && !program.has_tag(tag),
        _ => !met.contains(&need),
    })
}

/// Whether some path leads from a place to where the step is taken, and needs no other step on its way.
pub(super) fn lies_ahead(automata: &Automata, from: Place, step: &Step) -> bool {
    let (need, program) = (Need::of(step), &automata.task.program);
    let (mut seen, mut pending) = (Set::from_iter([from]), vec![from]);
    while let Some((id, node)) = pending.pop() {
        let mut onward = Vec::new();
        if node == automata[id].exit {
            for caller in automata.iter() {
                let calls = caller.calls().filter(|(_, call)| call.callee == id);
                let ends = calls.filter_map(|(edge, _)| caller.graph.edge_endpoints(edge));
                onward.extend(ends.map(|(_, after)| (caller.id, after)));
            }
        }
        for (_, operation, target) in automata[id].edges(node) {
            match (operation, need) {
                (Operation::Havoc(targets), _) if met_by_havoc(targets).any(|met| met == need) => return true,
                (Operation::Choice(branch), Need::Branch(wanted)) if *branch == wanted => return true,
                (Operation::Havoc(_) | Operation::Choice(_), _) => {}
                (Operation::Leap(leap), Need::Tag(tag)) if program.goes_by(leap.site, tag) => return true,
                (Operation::Call(call), _) => {
                    let callee = &automata[call.callee];
                    if need == Need::Procedure(callee.procedure.name) {
                        return true;
                    } else if callee.procedure.locals.is_empty() {
                        onward.push((callee.id, callee.entry));
                    }
                }
                _ => onward.push((id, target)),
            }
        }
        pending.extend(onward.into_iter().filter(|&place| seen.insert(place)));
    }
    false
}
