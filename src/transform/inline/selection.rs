//! Which procedures are inlined.

use itertools::Itertools;

use crate::cfa::{Automata, Automaton};
use crate::effort::{Cap, Effort};
use crate::program::{ProcId, Property};
use crate::term::{Map, Set, variables};

/// By how many statements the program may grow. So many are lowered and encoded in about a second.
const GROWTH: Cap = Cap::doubling("inlined statements", 100_000);
/// In any round. The memory of a program cannot be evicted, and this much takes about a gigabyte.
const MAX_GROWTH: usize = 800_000;

/// A procedure as it is after the inlining of its callees.
#[derive(Clone, Copy)]
struct Expanded {
    statements: usize,
    /// Whether it has a loop other than a `while` that is entered at its test. The invariant of such a loop cannot
    /// speak of the state on entering it, so it cannot tell one context from another.
    has_unstructured_loop: bool,
}

pub(super) fn select(automata: &Automata, effort: &Effort) -> Set<ProcId> {
    let calls = automata.iter().flat_map(|each| each.procedure.callees()).counts();
    let kept = needed_by_annotations(automata);
    let mut inlined = Map::<ProcId, Expanded>::default();
    let mut growth = 0;
    // Callees come first.
    for automaton in automata.iter().sorted_by_key(|each| each.group) {
        if automaton.recursive || automaton.id == automata.task.entry || kept.contains(&automaton.id) {
            continue;
        }
        let expanded = expanded(automata, automaton, &inlined);
        let copies = calls[&automaton.id];
        let added = (copies - 1).saturating_mul(expanded.statements);
        let total = added.saturating_add(growth);
        if (copies == 1 || !expanded.has_unstructured_loop) && total <= MAX_GROWTH && effort.allows(GROWTH, total) {
            growth = total;
            inlined.insert(automaton.id, expanded);
        }
    }
    inlined.into_keys().collect()
}

fn expanded(automata: &Automata, automaton: &Automaton, inlined: &Map<ProcId, Expanded>) -> Expanded {
    let sites = &automata.task.program.sites;
    let mut whole = Expanded {
        statements: automaton.procedure.statements.len(),
        has_unstructured_loop: automaton.loops.iter().any(|each| each.latch.is_none() || sites[each.site].is_label),
    };
    for callee in automaton.procedure.callees().filter_map(|id| inlined.get(&id)) {
        whole.statements += callee.statements;
        whole.has_unstructured_loop |= callee.has_unstructured_loop;
    }
    whole
}

/// The procedures whose annotations abstract or measure something, and those that have to do with an `at`.
fn needed_by_annotations(automata: &Automata) -> Set<ProcId> {
    let program = &automata.task.program;
    let mut needed = Set::default();
    for annotation in &program.annotations {
        let read = variables(annotation.property.terms().iter().copied());
        let tags = read.into_iter().filter_map(|var| Some(var.history()?.1)).collect_vec();
        let is_plain = matches!(annotation.property, Property::CheckTrue(_)) || annotation.property.is_liveness();
        if !is_plain || !tags.is_empty() {
            needed.insert(program.sites[annotation.site].procedure);
        }
        needed.extend(tags.into_iter().flat_map(|tag| program.tagged(tag)).map(|site| program.sites[site].procedure));
    }
    needed
}
