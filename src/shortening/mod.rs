//! Makes a trace shorter before it is printed. A random run wanders long before it meets a bug, and a reader wants the
//! direct way.

mod trial;

use std::collections::VecDeque;
use std::time::Duration;

use itertools::Itertools;

use crate::cfa::{Automata, Reading};
use crate::program::Task;
use crate::solver::Control;
use crate::term::Set;
use crate::witness::{Claim, Step, Trace};
use trial::{Ending, Trial, Trials, fits, is_input};

/// A trace with no more inputs than this is read at a glance.
const FEW_INPUTS: usize = 8;
/// So many of the values that the trace gives to one `havoc` are tried there.
const MAX_VALUES: usize = 8;

/// A trace to some violation with fewer inputs, if one is found within about the time. Without one it gets a fixed
/// amount of work, and so is the same in every run.
pub fn shorten(task: &Task, trace: &Trace, time: Option<Duration>, control: &Control) -> Option<Trace> {
    let inputs = trace.steps.iter().filter(|step| is_input(step)).cloned().collect_vec();
    if inputs.len() <= FEW_INPUTS || trace.has_leaps() || !matches!(trace.claim, Claim::Open) {
        return None;
    }
    let automata = Automata::new(task, Reading::Real).ok()?;
    let mut trials = Trials::new(&automata, trace, control);
    trials.allow(time.map(|time| time / 2));
    let whole = trials.run(&inputs).filter(|trial| trial.ending == Ending::Bug)?;
    let shortest = search_breadth_first(&whole.inputs, &mut trials).unwrap_or_else(|| {
        trials.allow(time.map(|time| time / 2));
        drop_iterations(whole, &mut trials)
    });
    (shortest.inputs.len() < inputs.len()).then(|| Trace { steps: shortest.steps, ..trace.clone() })
}

/// The shortest way to a bug by any branches, and by values that occur in the `known` one.
fn search_breadth_first(known: &[Step], trials: &mut Trials) -> Option<Trial> {
    let mut pending = VecDeque::from([Vec::new()]);
    let mut seen = Set::default();
    while let Some(inputs) = pending.pop_front() {
        let trial = trials.run(&inputs)?;
        let options = match &trial.ending {
            Ending::Bug => return Some(trial),
            _ if inputs.len() == known.len() || !seen.insert(trial.fingerprint) => continue,
            &Ending::Needs(Step::Choice(branches)) => (0..branches).map(Step::Choice).collect(),
            Ending::Needs(wanted) => values_for(wanted, known),
            Ending::Harmless => continue,
        };
        pending.extend(options.into_iter().map(|step| [&inputs[..], &[step]].concat()));
    }
    None
}

fn values_for(wanted: &Step, known: &[Step]) -> Vec<Step> {
    let alike = known.iter().filter(|step| fits(step, wanted));
    alike.unique_by(|step| step.values()).take(MAX_VALUES).cloned().collect()
}

/// Delta debugging (Zeller and Hildebrandt, 2002) on the inputs between two arrivals at one loop.
fn drop_iterations(mut best: Trial, trials: &mut Trials) -> Trial {
    let mut span = best.arrivals.len().next_power_of_two();
    while span > 0 {
        let mut start = 0;
        while let Some(&(place, from)) = best.arrivals.get(start) {
            let later = best.arrivals[start..].iter().enumerate().filter(|(_, (other, _))| *other == place).nth(span);
            let Some((distance, &(_, to))) = later.filter(|(_, (_, to))| *to > from) else {
                start += span;
                continue;
            };
            match trials.run(&[&best.inputs[..from], &best.inputs[to..]].concat()) {
                Some(trial) if trial.ending == Ending::Bug && trial.inputs.len() < best.inputs.len() => best = trial,
                Some(_) => start += distance,
                None => return best,
            }
        }
        span /= 2;
    }
    best
}
