//! Bugs that no witness can express. The answer stays `unknown`, and its reason says what was found.

use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;

use crate::cfa::{Automata, Reading};
use crate::check::{check_trace, describe};
use crate::effort::Effort;
use crate::horn::{Encoding, Induction, Snapshots, Unrolled, encode, unroll};
use crate::program::{AnnotationId, StatementKind, Task};
use crate::solver::{Context, Smt};
use crate::term::{Feature, Term};
use crate::witness::{Claim, Trace};

/// For finding the annotation, which only words a message.
const TIME: Duration = Duration::from_millis(500);

/// For a bug that unrolling has found, and that needs such a `value`.
pub fn needing(value: &str, task: &Task, context: &Context) -> String {
    let context = Context { control: context.control.child(Some(TIME)), ..context.clone() };
    let annotations = &task.program.annotations;
    let can_fail = |&id: &AnnotationId| {
        let alone = task.retaining(|each| std::ptr::eq(each, &annotations[id]) || task.assumes(each));
        let Ok(automata) = Automata::new(&alone, Reading::Real) else { return false };
        let system = encode(&Arc::new(automata), Encoding::default(), Snapshots::Inline);
        let control = context.control.child(Some(TIME / annotations.len().min(8) as u32));
        let smt = &mut Smt::new(&Context { control, ..context.clone() });
        let unrolled = unroll(&system, Induction::NotTried, &Effort::default(), smt);
        matches!(unrolled, Ok(Unrolled::Unwritable(_) | Unrolled::Refuted(_)))
    };
    let violated = (0..annotations.len()).take_while(|_| context.control.proceed().is_ok()).find(can_fail);
    let place = violated.map_or("an annotation".to_string(), |id| describe(task, id));
    format!("a violation of {place} was found, but no witness can express it: it needs {value}")
}

/// For a trace that shows a bug once the quantified assumptions on its way are left out.
pub fn behind_quantifiers(trace: &Trace, task: &Task, smt: &mut Smt) -> Option<String> {
    let is_quantified =
        |kind: &StatementKind| matches!(kind, StatementKind::Assume(each) if each.has(Feature::Quantifier));
    let mut statements = task.program.procedures.iter().flat_map(|procedure| &procedure.statements);
    statements.find(|statement| is_quantified(&statement.kind))?;
    let mut relaxed = task.clone();
    for statement in relaxed.program.procedures.iter_mut().flat_map(|each| &mut Arc::make_mut(each).statements) {
        if let StatementKind::Assume(condition) = &mut statement.kind {
            *condition = Term::all(condition.conjuncts().into_iter().filter(|each| !each.has(Feature::Quantifier)));
        }
    }
    let completed = Trace { model: trace.model.clone().completed(&task.program), ..trace.clone() };
    let Claim::Violates(violated) = check_trace(&relaxed, &completed, smt).ok()?.claim else { return None };
    let place = violated.iter().flatten().map(|&id| describe(task, id)).join(" and ");
    Some(format!(
        "a violation of {place} was found that meets the quantified assumptions at the cells that it reads, but no witness \
         can express it: meeting them everywhere needs an array that no `store`s build"
    ))
}
