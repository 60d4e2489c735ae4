//! Checks, contracts, and the measures of procedures.

use itertools::Itertools;

use super::{Compiler, Mode};
use crate::explorer::expr::Expr;
use crate::explorer::flow::{Jumps, Point};
use crate::explorer::graph::{Op, Origin, Site, Slots};
use crate::explorer::procedure::{Attribute, Statement};
use crate::explorer::value::Value;
use crate::explorer::{Claim, OutOfReach, Result};

impl Compiler<'_> {
    /// The body of the procedure. Unlike an inner statement, it cannot be left without passing its `:ensures`.
    pub(super) fn body(&mut self, next: usize) -> Result<usize> {
        let it = self.procedure.body();
        let measures = if self.inherited.is_empty() { Vec::new() } else { it.measures() };
        let end = self.end(it, next)?;
        let end = self.mark_for_survey(Site::Exit, end);
        let mut entry = self.bare(it, end, Jumps { exit: end, again: end, end })?;
        entry = self.mark_for_survey(Site::Entry, entry);
        for measure in &measures {
            entry = self.save_measure(measure, &self.inherited.clone(), entry)?;
        }
        entry = self.contract(it, entry, next)?;
        for measure in &measures {
            // A trace may blame either of the two procedures whose measures are compared.
            let group = self.task.recursive_group(self.index);
            let tags = group.iter().flat_map(|&member| self.task.procedures[member].body().tags.clone()).collect_vec();
            entry = self.check_measure(measure, &tags, &self.inherited.clone(), entry)?;
        }
        self.begin(it, entry)
    }

    /// An inner statement with all its annotations.
    pub(super) fn annotated(&mut self, id: usize, next: usize, jumps: Jumps<usize>) -> Result<usize> {
        let it = &self.procedure.statements[id];
        let end = self.end(it, next)?;
        let entry = self.bare(it, end, jumps)?;
        let entry = self.contract(it, entry, next)?;
        self.begin(it, entry)
    }

    /// What happens once as a statement begins. A loop or label has its checks at its head instead.
    fn begin(&mut self, it: &Statement, mut next: usize) -> Result<usize> {
        if !it.is_head() {
            next = self.check(it, ":invariant", next)?;
            next = self.check(it, ":check-true", next)?;
            next = self.visit(it, next);
        }
        if it.kind() != "label" {
            next = self.record(it, next);
        }
        Ok(if self.flow.has_beginning(it) { self.pass(Point::Begin(it.id), next) } else { next })
    }

    /// What happens when a statement is done. Under a contract, what follows hears nothing of how it really ended.
    fn end(&mut self, it: &Statement, mut next: usize) -> Result<usize> {
        if it.has_contract() && matches!(self.mode, Mode::Modular | Mode::Survey) {
            next = self.graph.add(Op::Assume(Expr::truth(false)), &[next]);
        }
        self.check(it, ":ensures", next)
    }

    /// The ways from a contract's `:requires`: into the statement from any state that it allows, or around it.
    fn contract(&mut self, it: &Statement, run: usize, next: usize) -> Result<usize> {
        if !it.has_contract() || self.mode == Mode::Real {
            return Ok(run);
        }
        let modified = self.modified_by_statement(it)?;
        let inward = self.assume(it, ":requires", run)?;
        let inward = self.record(it, inward);
        let inward = self.leap(it, modified.clone(), inward);
        let around = self.assume(it, ":ensures", next)?;
        let around = self.leap(it, modified.clone(), around);
        let fork = if self.mode == Mode::Replay {
            // The way around takes two leaps in a trace, of which the first gives the state before the statement.
            // `at` may mean that state, or on a last way the one in which the run has arrived.
            let recorded = self.record(it, around);
            let (recorded, unrecorded) = (self.leap(it, modified.clone(), recorded), self.leap(it, modified, around));
            self.graph.add(Op::Fork, &[run, inward, recorded, unrecorded])
        } else {
            self.graph.add(Op::Fork, &[inward, around])
        };
        self.check(it, ":requires", fork)
    }

    pub(super) fn declare_inherited_measure(&mut self) -> Result<()> {
        let mut lengths = Vec::new();
        for member in self.task.recursive_group(self.index) {
            match self.task.procedures[member].body().measures()[..] {
                [] => {}
                [measure] => lengths.push(measure.terms().len()),
                _ => return Err(OutOfReach("several measures on a procedure".into())),
            }
        }
        if !lengths.iter().all_equal() {
            return Err(OutOfReach("measures of different lengths in a recursive group".into()));
        }
        if let Some(&length) = lengths.first() {
            self.inherited = self.frame.declare_ghosts(length);
        }
        Ok(())
    }

    pub(super) fn save_measure(&mut self, measure: &Attribute, ghosts: &[usize], next: usize) -> Result<usize> {
        let values = [vec![Expr::truth(true)], self.frame.terms(measure)?].concat();
        Ok(self.graph.add(Op::Assign(ghosts.iter().copied().zip(values).collect()), &[next]))
    }

    /// If a value is saved, it must be lexicographically above the present one, by an entry that is not negative.
    pub(super) fn check_measure(
        &mut self,
        measure: &Attribute,
        tags: &[&str],
        ghosts: &[usize],
        next: usize,
    ) -> Result<usize> {
        let mut falls = Expr::truth(false);
        for (&slot, after) in ghosts[1..].iter().zip(self.frame.terms(measure)?).rev() {
            let before = |relation: &str, other: Expr| Expr::apply(relation, vec![Expr::Slot(slot), other]);
            let falls_here = [before(">=", Expr::Constant(Value::Int(0)))?, before(">", after.clone())?];
            falls = Expr::ite(before("=", after)?, falls, Expr::And(falls_here.into()));
        }
        let condition = Expr::ite(Expr::Slot(ghosts[0]), falls, Expr::truth(true));
        Ok(self.graph.add(Op::Check(condition, Claim::new(measure, tags)), &[next]))
    }

    pub(super) fn check(&mut self, it: &Statement, keyword: &str, mut next: usize) -> Result<usize> {
        if self.mode == Mode::Real {
            return Ok(next);
        }
        for attribute in it.all(keyword) {
            let condition = Expr::And(self.frame.terms(&attribute)?.into());
            next = self.graph.add(Op::Check(condition, Claim::new(&attribute, &it.tags)), &[next]);
        }
        Ok(next)
    }

    pub(super) fn assume(&mut self, it: &Statement, keyword: &str, next: usize) -> Result<usize> {
        let mut conditions = Vec::new();
        for attribute in it.all(keyword) {
            conditions.extend(self.frame.terms(&attribute)?);
        }
        Ok(self.graph.add(Op::Assume(Expr::And(conditions.into())), &[next]))
    }

    pub(super) fn leap(&mut self, it: &Statement, modified: Slots, next: usize) -> usize {
        self.choose(Origin::Leap(it.tags.iter().map(|&tag| tag.to_owned()).collect()), modified, next)
    }

    /// Keeps the values that `at` terms will ask for.
    pub(super) fn record(&mut self, it: &Statement, next: usize) -> usize {
        let history = self.frame.history.iter().filter(|history| it.tags.contains(&history.tag));
        let pairs = history.map(|history| (history.slot, Expr::Slot(history.variable))).collect_vec();
        if pairs.is_empty() { next } else { self.graph.add(Op::Assign(pairs), &[next]) }
    }

    pub(super) fn visit(&mut self, it: &Statement, next: usize) -> usize {
        let bits = self.liveness.iter().positions(|property| it.tags.contains(&property.tag.as_str()));
        let bits: u32 = bits.map(|bit| 1 << bit).sum();
        let is_real = matches!(self.mode, Mode::Real | Mode::Replay);
        if is_real && bits != 0 { self.graph.add(Op::Visit(bits), &[next]) } else { next }
    }

    fn mark_for_survey(&mut self, site: Site, next: usize) -> usize {
        if self.mode == Mode::Survey { self.graph.add(Op::Mark(site), &[next]) } else { next }
    }
}
