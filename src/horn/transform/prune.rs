//! Drops the clauses that no query depends on. On the way back, their predicates are `true`.

use crate::horn::System;

impl System {
    /// Returns for each predicate whether it is kept.
    pub fn prune(&mut self) -> Vec<bool> {
        let by_head = self.clauses_by_head();
        let (mut relevant, mut pending) = (vec![false; self.predicates.len()], vec![None]);
        while let Some(head) = pending.pop() {
            for atom in by_head.get(&head).into_iter().flatten().flat_map(|&id| &self.clauses[id].body) {
                if !std::mem::replace(&mut relevant[atom.predicate], true) {
                    pending.push(Some(atom.predicate));
                }
            }
        }
        self.clauses.retain(|clause| clause.head.as_ref().is_none_or(|head| relevant[head.predicate]));
        relevant
    }
}
