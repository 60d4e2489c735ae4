//! Invariants and measures on loops and labels, and the variables that an annotation makes arbitrary.

use itertools::Itertools;

use super::{Compiler, Mode};
use crate::explorer::expr::Expr;
use crate::explorer::flow::{Point, Region, points_of_while};
use crate::explorer::graph::{BLANK, Op, Site, Slots};
use crate::explorer::procedure::{Attribute, Statement};
use crate::explorer::{Reading, Result};

/// What is remembered of the last visit to a head, for as long as the run stays in a region.
#[derive(Clone)]
pub struct Watch<'a> {
    head: usize,
    region: Region,
    /// The measure whose value is kept. Without one, only the visit is, which has made the variables arbitrary.
    measure: Option<Attribute<'a>>,
    ghosts: Vec<usize>,
}

impl Compiler<'_> {
    pub(super) fn declare_watches(&mut self) {
        for it in self.procedure.statements.iter().filter(|it| it.is_head()) {
            for measure in it.measures() {
                let ghosts = self.frame.declare_ghosts(measure.terms().len());
                self.watches.push(Watch {
                    head: it.id,
                    region: self.measured_loop(it),
                    measure: Some(measure),
                    ghosts,
                });
            }
            if it.has(":invariant") && self.mode == Mode::Modular && self.reading == Reading::Lenient {
                let ghosts = self.frame.declare_ghosts(0);
                self.watches.push(Watch { head: it.id, region: self.cut_loop(it), measure: None, ghosts });
            }
        }
    }

    /// Forgets the visits to all loops that a point lies outside of.
    pub(super) fn pass(&mut self, point: Point, next: usize) -> usize {
        let left = self.watches.iter().filter(|watch| !watch.region.contains(&point));
        let pairs = left.flat_map(|watch| &watch.ghosts).map(|&slot| (slot, Expr::Constant(BLANK))).collect_vec();
        if pairs.is_empty() { next } else { self.graph.add(Op::Assign(pairs), &[next]) }
    }

    /// What happens at each arrival at a loop or label.
    pub(super) fn head(&mut self, it: &Statement, mut next: usize) -> Result<usize> {
        let watches = self.watches.iter().filter(|watch| watch.head == it.id).cloned().collect_vec();
        let measures = watches.iter().filter_map(|watch| Some((watch.measure?, &watch.ghosts))).collect_vec();
        for (measure, ghosts) in &measures {
            next = self.save_measure(measure, ghosts, next)?;
        }
        next = self.visit(it, next);
        next = self.graph.add(Op::Mark(Site::Head(it.id)), &[next]);
        next = self.check(it, ":check-true", next)?;
        if it.has(":invariant") && self.mode != Mode::Real {
            next = self.cut(it, next)?;
            if let Some(watch) = watches.iter().find(|watch| watch.measure.is_none()) {
                next = self.only_once(watch.ghosts[0], next)?;
            }
            next = self.check(it, ":invariant", next)?;
        }
        for (measure, ghosts) in &measures {
            next = self.check_measure(measure, &it.tags, ghosts, next)?;
        }
        Ok(self.pass(Point::Head(it.id), next))
    }

    /// Goes on from any state that the invariant allows.
    fn cut(&mut self, it: &Statement, mut next: usize) -> Result<usize> {
        let mut modified = self.modified_in(&self.cut_loop(it))?;
        // The invariant cannot speak of a measure's value at another head of the same loop. That value is then either
        // arbitrary, or not compared.
        let cut = self.cut_loop(it);
        let others =
            self.watches.iter().filter(|watch| watch.head != it.id && watch.region.contains(&Point::Head(it.id)));
        let others = others.filter(|watch| cut.contains(&Point::Head(watch.head)));
        if self.reading == Reading::Strict {
            modified.extend(others.flat_map(|watch| &watch.ghosts));
        } else {
            let ghosts = others.filter(|watch| watch.measure.is_some()).flat_map(|watch| &watch.ghosts);
            let blanks = ghosts.map(|&slot| (slot, Expr::Constant(BLANK))).collect_vec();
            next = self.graph.add(Op::Assign(blanks), &[next]);
        }
        let assumed = self.assume(it, ":invariant", next)?;
        let leap = self.leap(it, modified, assumed);
        Ok(if self.mode == Mode::Replay { self.graph.add(Op::Fork, &[next, leap]) } else { leap })
    }

    /// Ends the run if the flag is set, since the first arrival has allowed for all later ones.
    fn only_once(&mut self, flag: usize, next: usize) -> Result<usize> {
        let set = self.graph.add(Op::Assign(vec![(flag, Expr::truth(true))]), &[next]);
        Ok(self.graph.add(Op::Assume(Expr::apply("not", vec![Expr::Slot(flag)])?), &[set]))
    }

    /// The region in which a measure is compared from one visit to the next.
    fn measured_loop(&self, it: &Statement) -> Region {
        let around = self.flow.innermost_loop(it).map(|found| found.points.clone()).unwrap_or_default();
        match (it.kind(), self.reading) {
            ("while", Reading::Lenient) => points_of_while(it),
            ("while", Reading::Strict) if self.heads_a_loop(it) => &points_of_while(it) | &around,
            ("while", Reading::Strict) => points_of_while(it),
            _ => around,
        }
    }

    /// The region whose modified variables an invariant makes arbitrary.
    fn cut_loop(&self, it: &Statement) -> Region {
        if it.kind() == "while" {
            return points_of_while(it);
        }
        let by_witness = it.all(":invariant").iter().any(|invariant| invariant.from_witness);
        let has_measures = self.procedure.statements.iter().any(|it| !it.measures().is_empty());
        let found = match self.reading {
            // The one label may have to cut the cycles of outer loops too.
            Reading::Strict if by_witness => self.flow.outermost_loop(it),
            Reading::Strict => self.flow.innermost_loop(it),
            Reading::Lenient if self.heads_a_loop(it) || (by_witness && !has_measures && !self.is_cut_at_head(it)) => {
                self.flow.innermost_loop(it)
            }
            Reading::Lenient => None,
        };
        found.map(|found| found.points.clone()).unwrap_or_default()
    }

    /// Whether the loop around a label has an invariant at each head, so that the label need not cut it.
    fn is_cut_at_head(&self, it: &Statement) -> bool {
        let has_invariant =
            |point: &Point| matches!(*point, Point::Head(id) if self.procedure.statements[id].has(":invariant"));
        self.flow.innermost_loop(it).is_some_and(|found| found.headers.iter().all(has_invariant))
    }

    fn heads_a_loop(&self, it: &Statement) -> bool {
        self.flow.innermost_loop(it).is_some_and(|found| found.headers.contains(&Point::Head(it.id)))
    }

    fn modified_in(&self, region: &Region) -> Result<Slots> {
        let mut slots = Slots::new();
        for it in &self.procedure.statements {
            let point = if it.kind() == "label" { Point::Head(it.id) } else { Point::Begin(it.id) };
            if region.contains(&point) {
                slots.extend(self.written(it)?);
                slots.extend(self.recorded(it));
            }
            // A statement may modify more than the part of it that lies on the loop's cycles.
            let is_contract = it.has_contract() && region.contains(&point);
            let is_cut = it.kind() == "while" && it.has(":invariant") && region.contains(&Point::Head(it.id));
            if self.reading == Reading::Strict && (is_contract || is_cut) {
                slots.extend(self.modified_by_statement(it)?);
            }
        }
        Ok(slots)
    }

    pub(super) fn modified_by_statement(&self, it: &Statement) -> Result<Slots> {
        let mut slots = self.written(it)?;
        for inner in &self.procedure.statements[it.inside.clone()] {
            slots.extend(self.written(inner)?);
            slots.extend(self.recorded(inner));
        }
        Ok(slots)
    }

    /// The variables that a statement writes, without the statements inside it.
    fn written(&self, it: &Statement) -> Result<Slots> {
        let mut slots: Slots = self.targets(it)?.into_iter().collect();
        if let Some(name) = it.callee() {
            slots.extend(self.task.globals_written_by(self.task.procedure(name)));
        }
        Ok(slots)
    }

    fn recorded(&self, it: &Statement) -> Slots {
        self.frame.history.iter().filter(|history| it.tags.contains(&history.tag)).map(|history| history.slot).collect()
    }
}
