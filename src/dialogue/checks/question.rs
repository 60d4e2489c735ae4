//! A question about some of the checks, and the task that puts it to the portfolio.
//!
//! Annotations do not change the real runs, and a proof shows every annotation that it assumes. So a proof for any part
//! of them shows that no real run violates that part, whatever is wrong with the rest.

use itertools::Itertools;

use super::list::{CheckId, List, Status};
use crate::dialogue::annotations::{abstracts, check_beside, without_leaps};
use crate::program::{AnnotationId, SiteId, Task};
use crate::term::{Set, Term};
use crate::witness::{Step, Trace};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Topic {
    /// Whether the goals hold.
    Truth,
    /// Whether their statements are unreachable.
    Reach,
    /// Whether a goal that fails after a leap does so on a real run too.
    RealBug,
}

#[derive(Clone)]
pub(super) struct Question {
    pub topic: Topic,
    pub goals: Vec<CheckId>,
    /// The statements that stand for their real runs, whatever invariant or contract they have.
    pub plain: Set<SiteId>,
    /// The checks that are not to help with the goals.
    pub left_out: Set<CheckId>,
    /// How often its time has run out.
    pub round: u32,
}

/// The task with some of its annotations, and then the probes: a `:check-true false` for each statement in question.
pub(super) struct Part {
    pub task: Task,
    /// For each annotation but the probes, its number in the whole task. They are in order.
    pub origins: Vec<AnnotationId>,
}

impl Question {
    pub fn new(topic: Topic, goals: Vec<CheckId>) -> Question {
        Question { topic, goals, plain: Set::default(), left_out: Set::default(), round: 0 }
    }

    pub fn for_real_bug(goal: CheckId, list: &List) -> Question {
        let own = list.annotations(goal).filter(|each| without_leaps(&list.task, each).is_none()).map(|each| each.site);
        let own: Set<SiteId> = own.collect();
        let plain = list.task.program.annotations.iter().map(|each| each.site).filter(|site| !own.contains(site));
        Question { plain: plain.collect(), ..Question::new(Topic::RealBug, vec![goal]) }
    }

    /// The script's invariants, contracts and measures stay in, since they are meant for the proof of the others.
    fn helps(&self, check: CheckId, list: &List) -> bool {
        let is_usable = match list.checks[check].status {
            Status::Fails { .. } => false,
            Status::Unknown => self.topic == Topic::Truth || list.checks[check].is_assumed,
            Status::Holds | Status::Unreachable => true,
        };
        let mut annotations = list.annotations(check);
        is_usable
            && !self.left_out.contains(&check)
            && annotations.any(|each| abstracts(&list.task, each) || each.property.is_measure())
    }

    /// The helpers that would have to be proved along with the goals.
    pub fn open_helpers(&self, list: &List) -> Vec<CheckId> {
        let others = list.with_status(Status::Unknown).filter(|check| !self.goals.contains(check));
        others.filter(|&check| self.helps(check, list) && !list.checks[check].is_assumed).collect()
    }

    pub fn part(&self, list: &List) -> Part {
        let (whole, goals) = (&list.task, Set::from_iter(self.goals.iter().copied()));
        let helps = (0..list.checks.len()).map(|check| self.helps(check, list)).collect_vec();
        let stated = whole.program.annotations.iter().enumerate().filter_map(|(id, annotation)| {
            let is_goal = self.topic != Topic::Reach && goals.contains(&list.owners[id]);
            let is_plain =
                self.plain.contains(&annotation.site) && abstracts(whole, annotation) && !whole.assumes(annotation);
            match is_plain {
                true if is_goal => Some((id, without_leaps(whole, annotation)?)),
                false if is_goal || helps[list.owners[id]] => Some((id, annotation.clone())),
                _ => None,
            }
        });
        let mut part = Part { task: whole.clone(), origins: Vec::new() };
        (part.origins, part.task.program.annotations) = stated.unzip();
        if self.topic == Topic::Reach {
            let probed = self.goals.iter().flat_map(|&goal| list.annotations(goal)).unique_by(|each| each.site);
            part.task.program.annotations.extend(probed.map(|each| check_beside(each, Term::bool(false))));
        }
        part
    }

    /// The question for one goal, in which a trace that proves nothing can no longer leap as it did.
    pub fn excluding(&self, goal: CheckId, trace: &Trace, part: &Part, list: &List) -> Option<Question> {
        let whole = &list.task;
        let tags: Set<_> = trace
            .steps
            .iter()
            .filter_map(|step| if let Step::Leap(tag, _) = step { Some(*tag) } else { None })
            .collect();
        let can_be_plain = |site: SiteId| {
            let mut own = list.annotations(goal).filter(|each| each.site == site);
            self.topic == Topic::Reach || own.all(|each| without_leaps(whole, each).is_some())
        };
        let is_candidate = |site: SiteId| {
            tags.iter().any(|&tag| whole.program.goes_by(site, tag))
                && !self.plain.contains(&site)
                && can_be_plain(site)
        };
        let candidates = whole.program.annotations.iter().enumerate();
        let candidates = candidates.filter(|(_, each)| abstracts(whole, each) && is_candidate(each.site));
        // Where the script's annotations are all in, a leap is fair. If they are too weak, that is to show.
        let (fair, weakened): (Vec<_>, Vec<_>) = candidates.partition(|&(id, _)| part.has(id));
        let culprits = if weakened.is_empty() { fair } else { weakened };
        let plain = self.plain.iter().copied().chain(culprits.iter().map(|(_, each)| each.site)).collect();
        (!culprits.is_empty()).then(|| Question { goals: vec![goal], plain, ..self.clone() })
    }
}

impl Part {
    pub fn whole(task: &Task) -> Part {
        Part { task: task.clone(), origins: (0..task.program.annotations.len()).collect() }
    }

    fn has(&self, id: AnnotationId) -> bool {
        self.origins.binary_search(&id).is_ok()
    }

    /// Whether a check demands here what it does in the script. The measures of a recursion are compared with each
    /// other, so each needs the rest.
    pub fn states(&self, check: CheckId, list: &List) -> bool {
        let has_rest = |group: &usize| list.recursions.iter().all(|(&other, own)| own != group || self.has(other));
        list.checks[check].annotations.iter().all(|id| self.has(*id) && list.recursions.get(id).is_none_or(has_rest))
    }

    /// Whether its real runs are those of the script, and no more.
    pub fn has_assumptions(&self, list: &List) -> bool {
        list.task.program.annotations.iter().enumerate().all(|(id, each)| !list.task.assumes(each) || self.has(id))
    }
}
