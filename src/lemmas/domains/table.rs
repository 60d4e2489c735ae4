//! The set of all states, written out. It serves for recursion on concrete arguments.

use std::rc::Rc;

use super::Domain;
use crate::effort::{Cap, Effort};
use crate::lemmas::space::{Point, Space};
use crate::term::{Term, Var};

/// Just below the number of samples that are kept, so that a table within it can be complete.
const ROWS: Cap = Cap::doubling("table rows", 250);

struct Table {
    columns: Vec<Var>,
    /// `None` once it is given up.
    rows: Option<Vec<Term>>,
    effort: Effort,
}

pub fn bottom(space: &Rc<Space>, effort: &Effort) -> Box<dyn Domain> {
    let columns: Vec<Var> = space.integers.iter().chain(&space.others).copied().filter(|term| term.is_var()).collect();
    let has_arrays = columns.iter().any(|var| var.sort().as_array().is_some());
    let rows = if has_arrays { None } else { Some(Vec::new()) };
    Box::new(Table { columns, rows, effort: effort.clone() })
}

impl Domain for Table {
    fn join(&mut self, sample: &Point) {
        let Some(rows) = &mut self.rows else { return };
        rows.push(Term::all(self.columns.iter().filter_map(|&var| Some(var.equals(sample.value(var)?.to_term())))));
        if !self.effort.allows(ROWS, rows.len()) {
            self.rows = None;
        }
    }

    /// A table that the runs have not completed would grow without end.
    fn widen(&mut self, counterexample: &Point) {
        if self.formulas().into_iter().any(|table| counterexample.refutes(table)) {
            self.rows = None;
        }
    }

    fn formulas(&self) -> Vec<Term> {
        self.rows.iter().map(|rows| Term::any(rows.iter().copied())).collect()
    }

    fn is_top(&self) -> bool {
        self.rows.is_none()
    }
}
