//! Which variables of a predicate bear on each other.

use itertools::Itertools;

use super::hints::Hints;
use crate::algebra::partition;
use crate::term::{Set, Var, variables};

/// Variables are linked by the assignments and the atoms that they share. A class that no loop writes is left out. The
/// counters relate to all that moves with them, so they are in every group. Variables that only share their tests can
/// be related too, so the first group is the union of the others.
pub(super) fn groups(hints: &Hints) -> Vec<Set<Var>> {
    let text = hints.text;
    let assignments = text.assignments.iter().map(|&(target, value)| variables([target, value]));
    let links = assignments.chain(text.atoms.iter().map(|&atom| variables([atom]))).collect_vec();
    let classes = partition(&links).into_iter().map(|class| class.into_iter().flat_map(|link| &links[link]).copied());
    let mut groups = classes.map(Iterator::collect::<Set<Var>>).collect_vec();
    groups.retain(|group| group.iter().any(|var| text.modified.contains(var)));
    let counters = hints.parameters.iter().copied().filter(|&var| text.step(var).is_some()).collect_vec();
    groups.iter_mut().for_each(|group| group.extend(&counters));
    if groups.len() > 1 {
        groups.insert(0, groups.iter().flatten().copied().collect());
    }
    groups
}
