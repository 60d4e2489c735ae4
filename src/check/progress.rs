//! Which loops and recursions must have a measure for the liveness properties to hold.
//!
//! An infinite run ends up in one loop or in an endless chain of recursive calls. It violates `:not-recurring` only
//! if that cycle can pass the tag, and `:recurring` only if it can avoid the whole group. So if each such cycle has
//! a measure, and the measures are right, no run violates the property.

use std::collections::BTreeSet;

use super::{Head, describe};
use crate::cfa::{Automata, Automaton, LoopId, Node, Operation, on_cycles};
use crate::program::{Annotation, AnnotationId, ProcId, Property, SiteId};
use crate::term::{Map, Set};

/// The head of each cycle that must end, with a liveness annotation that depends on it: its own, if it has one.
pub fn cycles_to_rank(automata: &Automata) -> Vec<(Head, AnnotationId)> {
    let mut groups = Map::<Option<usize>, (AnnotationId, Set<SiteId>)>::default();
    let mut needed = std::collections::BTreeMap::new();
    let mut finite = Map::<SiteId, AnnotationId>::default();
    for (id, annotation) in automata.task.program.annotations.iter().enumerate() {
        match annotation.property {
            Property::NotRecurring => _ = finite.insert(annotation.site, id),
            Property::Recurring(group) => {
                groups.entry(Some(group)).or_insert((id, Set::default())).1.insert(annotation.site);
            }
            Property::Terminates => drop(groups.insert(None, (id, Set::default()))),
            _ => {}
        }
    }
    // No run gets to a site at which `false` holds.
    let is_false =
        |each: &&Annotation| matches!(each.property, Property::CheckTrue(f) | Property::Invariant(f) if f.is_false());
    let dead: Set<SiteId> = automata.task.program.annotations.iter().filter(is_false).map(|each| each.site).collect();
    finite.retain(|site, _| !dead.contains(site));
    needed.extend(passing(automata, &finite));
    for (id, sites) in groups.values() {
        needed.extend(avoiding(automata, sites).into_iter().map(|cycle| (cycle, *id)));
    }
    needed.retain(|head, _| !matches!(head, Head::Loop(site) if dead.contains(site)));
    for (head, annotation) in &mut needed {
        *annotation = finite.get(&head.site(&automata.task.program)).copied().unwrap_or(*annotation);
    }
    needed.into_iter().collect()
}

/// Says which measure is missing, if one is.
pub(super) fn missing_measure(automata: &Automata) -> Option<String> {
    let program = &automata.task.program;
    let &(head, annotation) = unranked_cycles(automata).first()?;
    let what = if matches!(head, Head::Loop(_)) { "loop" } else { "recursive procedure" };
    let (line, property) = (program.sites[head.site(program)].span.line, describe(&automata.task, annotation));
    Some(format!("{property} needs a measure for the {what} in line {line}"))
}

/// Those of the [`cycles_to_rank`] that lack a measure. A recursion needs one on some procedure of each of its cycles.
pub fn unranked_cycles(automata: &Automata) -> Vec<(Head, AnnotationId)> {
    let program = &automata.task.program;
    let checked = automata.iter().flat_map(Automaton::operations).filter_map(|operation| match operation {
        Operation::Check(obligation) => Some(&program.annotations[obligation.annotation]),
        _ => None,
    });
    let descending: Set<SiteId> = checked.filter(|each| each.is_of_recursion(program)).map(|each| each.site).collect();
    let loops = automata.iter().flat_map(|each| &each.loops);
    let ranked: Set<SiteId> = loops.filter(|each| each.is_ranked).map(|each| each.site).collect();
    let mut cycles = cycles_to_rank(automata);
    let needed: Set<Head> = cycles.iter().map(|&(head, _)| head).collect();
    let unranked = automata.recursive_among(|each| {
        needed.contains(&Head::Recursion(each.id)) && !descending.contains(&each.procedure.site)
    });
    cycles.retain(|&(head, _)| match head {
        Head::Loop(site) => !ranked.contains(&site),
        Head::Recursion(procedure) => unranked.contains(&procedure),
    });
    cycles
}

fn calls(automaton: &Automaton) -> impl Iterator<Item = (Node, ProcId)> {
    let edges = automaton
        .order
        .iter()
        .flat_map(|&node| automaton.edges(node).into_iter().map(move |(_, operation, _)| (node, operation)));
    edges.filter_map(
        |(node, operation)| if let Operation::Call(call) = operation { Some((node, call.callee)) } else { None },
    )
}

/// The cycles that can pass one of the sites, themselves or through a call.
fn passing(automata: &Automata, sites: &Map<SiteId, AnnotationId>) -> Vec<(Head, AnnotationId)> {
    let mut by_group: Vec<&Automaton> = automata.iter().collect();
    by_group.sort_by_key(|automaton| automaton.group);
    let mut passed_by_group = Map::<usize, AnnotationId>::default();
    let passes = |automaton: &Automaton, known: &Map<usize, AnnotationId>| -> Vec<(Node, AnnotationId)> {
        let own = automaton.visits.iter().filter_map(|(site, &node)| Some((node, *sites.get(site)?)));
        own.chain(calls(automaton).filter_map(|(node, callee)| Some((node, *known.get(&automata[callee].group)?))))
            .collect()
    };
    // Callees come first.
    for automaton in &by_group {
        let first = passes(automaton, &passed_by_group).into_iter().map(|(_, annotation)| annotation).min();
        passed_by_group.extend(first.map(|annotation| (automaton.group, annotation)));
    }
    let mut cycles = Vec::new();
    for automaton in by_group {
        for (node, annotation) in passes(automaton, &passed_by_group) {
            cycles.extend(automaton.loops_around(node).map(|id| (Head::Loop(automaton.loops[id].site), annotation)));
        }
        let passed = passed_by_group.get(&automaton.group).filter(|_| automaton.recursive);
        cycles.extend(passed.map(|&annotation| (Head::Recursion(automaton.id), annotation)));
    }
    cycles
}

/// The cycles that can go round without passing any of the sites.
fn avoiding(automata: &Automata, sites: &Set<SiteId>) -> Vec<Head> {
    // The procedures that can return without passing one.
    let mut silent = BTreeSet::new();
    let reach = |automaton: &Automaton, start: Node, within: Option<LoopId>, silent: &BTreeSet<ProcId>| {
        let barred: Set<Node> = sites.iter().filter_map(|site| automaton.visits.get(site).copied()).collect();
        let (mut reached, mut pending) = (Set::default(), vec![start]);
        while let Some(node) = pending.pop().filter(|_| !barred.contains(&start)) {
            for (_, operation, target) in automaton.edges(node) {
                let is_open = match operation {
                    Operation::Bypass(..) => false,
                    Operation::Call(call) => silent.contains(&call.callee),
                    _ => true,
                };
                let stays = within.is_none_or(|id| automaton.is_inside(target, id));
                pending.extend(
                    (is_open && stays && !barred.contains(&target) && reached.insert(target)).then_some(target),
                );
            }
        }
        reached
    };
    loop {
        let returns = |each: &&Automaton| {
            !silent.contains(&each.id) && reach(each, each.entry, None, &silent).contains(&each.exit)
        };
        let found: Vec<ProcId> = automata.iter().filter(returns).map(|automaton| automaton.id).collect();
        if found.is_empty() {
            break;
        }
        silent.extend(found);
    }
    let mut cycles = Vec::new();
    let mut silent_calls = Vec::new();
    for automaton in automata.iter() {
        let goes_round = |&id: &LoopId| {
            reach(automaton, automaton.loops[id].head, Some(id), &silent).contains(&automaton.loops[id].head)
        };
        cycles.extend((0..automaton.loops.len()).filter(goes_round).map(|id| Head::Loop(automaton.loops[id].site)));
        let reached = reach(automaton, automaton.entry, None, &silent);
        let made = calls(automaton).filter(|(node, _)| reached.contains(node));
        silent_calls.extend(made.map(|(_, callee)| (automaton.id, callee)));
    }
    cycles.extend(on_cycles(silent_calls).into_iter().map(Head::Recursion));
    cycles
}
