//! Statements without their annotations.

use itertools::Itertools;

use super::{Compiler, Mode};
use crate::explorer::expr::Expr;
use crate::explorer::flow::Jumps;
use crate::explorer::graph::{Op, Origin, Slots};
use crate::explorer::procedure::Statement;
use crate::explorer::{OutOfReach, Result};
use crate::sexp::Sexp;

impl Compiler<'_> {
    pub(super) fn bare(&mut self, it: &Statement, next: usize, jumps: Jumps<usize>) -> Result<usize> {
        Ok(match (it.kind(), it.form.tail()) {
            ("assume", [condition]) => self.graph.add(Op::Assume(self.frame.scope.translate(condition)?), &[next]),
            ("assign", pairs) => {
                let mut assignments = Vec::new();
                for pair in pairs {
                    assignments.push((self.frame.slot(pair.head())?, self.frame.scope.translate(&pair.tail()[0])?));
                }
                self.graph.add(Op::Assign(assignments), &[next])
            }
            ("havoc", _) => self.choose(Origin::Havoc, self.targets(it)?.into_iter().collect(), next),
            ("sequence", _) => it.parts.iter().rev().try_fold(next, |next, &part| self.annotated(part, next, jumps))?,
            ("choice", _) => {
                let ways = self.alternatives(it, next, jumps)?;
                self.graph.add(Op::Choice, &ways)
            }
            ("if", [condition, ..]) => {
                let ways = self.alternatives(it, next, jumps)?;
                self.branch(condition, ways[0], ways.get(1).copied().unwrap_or(next))?
            }
            ("while", [condition, _]) => {
                let arrival = self.graph.add(Op::Skip, &[]);
                let body = self.annotated(it.parts[0], arrival, Jumps { exit: next, again: arrival, ..jumps })?;
                let test = self.branch(condition, body, next)?;
                let head = self.head(it, test)?;
                self.graph.nodes[arrival].next.push(head);
                arrival
            }
            ("label", _) => {
                let arrival = self.label(it);
                let recorded = self.record(it, next);
                let head = self.head(it, recorded)?;
                self.graph.nodes[arrival].next.push(head);
                arrival
            }
            ("goto", _) => self.label(self.procedure.target(it)),
            ("break", []) => jumps.exit,
            ("continue", []) => jumps.again,
            ("return", []) => jumps.end,
            ("call", [name, arguments, _]) => {
                let callee = self.task.procedure(name.text());
                let mut arguments = self.frame.scope.translate_all(arguments.items())?;
                if self.task.recursive_group(self.index).contains(&callee) {
                    arguments.extend(self.inherited.iter().map(|&slot| Expr::Slot(slot)));
                }
                self.graph.add(Op::Call { callee, arguments, results: self.targets(it)? }, &[next])
            }
            _ => return Err(OutOfReach(format!("the statement {}", it.form))),
        })
    }

    fn alternatives(&mut self, it: &Statement, next: usize, jumps: Jumps<usize>) -> Result<Vec<usize>> {
        it.parts.iter().map(|&part| self.annotated(part, next, jumps)).try_collect()
    }

    fn branch(&mut self, condition: &Sexp, then: usize, otherwise: usize) -> Result<usize> {
        Ok(self.graph.add(Op::Branch(self.frame.scope.translate(condition)?), &[then, otherwise]))
    }

    fn label(&mut self, label: &Statement) -> usize {
        *self.labels.entry(label.id).or_insert_with(|| self.graph.add(Op::Skip, &[]))
    }

    pub(super) fn targets(&self, it: &Statement) -> Result<Vec<usize>> {
        it.targets().into_iter().map(|name| self.frame.slot(name)).collect()
    }

    pub(super) fn choose(&mut self, origin: Origin, slots: Slots, next: usize) -> usize {
        // A trace has its step even where there is nothing to choose.
        let takes_step = self.mode == Mode::Replay && origin != Origin::History;
        if slots.is_empty() && !takes_step { next } else { self.graph.add(Op::Choose(origin, slots), &[next]) }
    }
}
