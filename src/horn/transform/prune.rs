//! Drops the clauses that no query depends on. On the way back, their predicates are `true`.

use itertools::Itertools;

use crate::horn::System;

/// Returns for each predicate whether it is kept.
pub(super) fn prune(system: &mut System) -> Vec<bool> {
    let by_head = system.clauses.iter().into_group_map_by(|clause| clause.head.as_ref().map(|head| head.predicate));
    let (mut relevant, mut pending) = (vec![false; system.predicates.len()], vec![None]);
    while let Some(head) = pending.pop() {
        for atom in by_head.get(&head).into_iter().flatten().flat_map(|clause| &clause.body) {
            if !std::mem::replace(&mut relevant[atom.predicate], true) {
                pending.push(Some(atom.predicate));
            }
        }
    }
    system.clauses.retain(|clause| clause.head.as_ref().is_none_or(|head| relevant[head.predicate]));
    relevant
}
