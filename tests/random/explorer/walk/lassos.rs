//! A run that comes back to a state can repeat that round for ever.

use itertools::Itertools;

use super::Walk;
use crate::explorer::graph::{BLANK, Graph, Role};
use crate::explorer::runs::Prefix;
use crate::explorer::sets::{StateSet, Writer, in_own_names};
use crate::explorer::value::Value;

/// An arrival at a loop or label.
pub struct Arrival {
    head: usize,
    /// The frame without history and ghosts.
    frame: Vec<Value>,
    /// How many steps and stretches came before.
    steps: usize,
    stretches: usize,
}

impl Arrival {
    pub fn new(walk: &Walk, graph: &Graph, head: usize, frame: &[Value]) -> Arrival {
        let mut frame = frame.to_vec();
        for slot in graph.slots_of(&[Role::History, Role::Ghost]) {
            frame[slot] = BLANK;
        }
        Arrival { head, frame, steps: walk.prefix.steps.len(), stretches: walk.visits.len() }
    }
}

impl Walk<'_> {
    /// Reports the liveness properties that are violated if the last of an activation's arrivals repeats a state.
    pub(super) fn look_for_lasso(&mut self, index: usize, arrivals: &[Arrival]) {
        let (last, earlier) = arrivals.split_last().expect("an arrival");
        let earlier = earlier.iter().filter(|it| it.head == last.head).collect_vec();
        let Some(twin) = earlier.iter().rfind(|it| it.frame == last.frame) else { return };
        // The stem ends at the first arrival after its last step.
        let members = earlier.iter().copied().filter(|it| it.steps >= twin.steps).collect_vec();

        for (bit, property) in self.program.liveness.iter().enumerate() {
            let is_passed_since = |from: &Arrival| self.visits[from.stretches..].iter().any(|it| it & (1 << bit) != 0);
            let is_violated =
                if property.keyword == ":recurring" { !is_passed_since(members[0]) } else { is_passed_since(twin) };
            if is_violated
                && self.leaps.is_real
                && self.is_news(property)
                && let Some(set) = self.recurrent_set(index, &members)
            {
                let stem = Prefix { steps: self.prefix.steps[..twin.steps].to_vec(), ..self.prefix.clone() };
                self.report(property, stem, set);
            }
        }
    }

    /// The `using-annotation` for the states of some arrivals at one head, if they can be put into words.
    fn recurrent_set(&self, index: usize, members: &[&Arrival]) -> Option<String> {
        let procedure = &self.task.procedures[index];
        let graph = &self.program.graphs[index];
        if self.task.has_hidden_variable(procedure) || members.iter().any(|it| it.frame.contains(&Value::Open)) {
            return None;
        }
        let mut states =
            StateSet::new(graph, |slot| !matches!(slot.role, Role::Constant | Role::History | Role::Ghost));
        for member in members {
            states.insert(&Writer { task: self.task, graph, detour: None }, &member.frame);
        }
        let formula = in_own_names(&states, procedure, graph)?;
        Some(format!("(using-annotation {} :invariant {formula})", procedure.statements[members[0].head].tags[0]))
    }
}
