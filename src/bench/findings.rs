//! What a comparison shows beside its ranking: why tasks are open, which solvers misbehave, and what transformations do.

use itertools::Itertools;

use super::comparison::{Column, Comparison, Row};
use super::record::{Answer, Incident, Record, Setup};
use crate::solver::{Cause, Member};

/// How one column has failed, in numbers of tasks.
pub(super) struct Conduct<'a> {
    pub title: &'a str,
    /// The open tasks, for each of [`Cause::ALL`].
    pub causes: [usize; 6],
    pub errors: usize,
    /// These three count the tasks that another member has then solved, too.
    pub rejected: usize,
    pub crashed: usize,
    pub contradicted: usize,
}

/// An incident that points to a bug.
pub(super) struct Fault<'a> {
    pub column: &'a Column,
    pub record: &'a Record,
    pub incident: &'a Incident,
}

/// A column with transformations, against the same solver as it is configured.
pub(super) struct Effect<'a> {
    pub title: &'a str,
    pub baseline: &'a str,
    pub gained: usize,
    pub lost: usize,
    pub both: usize,
    /// The median wall seconds on the tasks that both solve, before and after.
    pub medians: Option<[f64; 2]>,
}

impl Comparison {
    pub fn conduct(&self) -> Vec<Conduct<'_>> {
        let of_column = |index: usize| {
            let count = |test: &dyn Fn(&Row, &Record) -> bool| {
                self.rows.iter().filter(|row| row.cell(index).is_some_and(|record| test(row, record))).count()
            };
            Conduct {
                title: &self.columns[index].title,
                causes: Cause::ALL.map(|cause| count(&|_, record| record.cause == Some(cause))),
                errors: count(&|_, record| record.answer == Answer::Error),
                rejected: count(&|_, record| record.has_fault(Cause::RejectedWitness)),
                crashed: count(&|_, record| record.has_fault(Cause::Crash)),
                contradicted: count(&|row, record| record.verdicts().any(|verdict| row.refutes(verdict))),
            }
        };
        (0..self.columns.len()).map(of_column).collect()
    }

    /// The crashes and rejected witnesses, and the bare claims on tasks where some answer differs.
    pub fn faults(&self) -> Vec<Fault<'_>> {
        let mut faults = Vec::new();
        for ((index, column), row) in self.columns.iter().enumerate().cartesian_product(&self.rows) {
            let Some(record) = row.cell(index) else { continue };
            let is_suspect = |incident: &&Incident| {
                incident.fault.is_some() || incident.claim.is_some_and(|claim| row.doubts(claim))
            };
            let suspects = record.incidents.iter().filter(is_suspect);
            faults.extend(suspects.map(|incident| Fault { column, record, incident }));
        }
        faults
    }

    pub fn effects(&self) -> Vec<Effect<'_>> {
        (0..self.columns.len()).filter_map(|column| self.effect(column)).collect()
    }

    fn effect(&self, after: usize) -> Option<Effect<'_>> {
        let Column { title, setup } = &self.columns[after];
        let (solver, _) = setup.solver.split_once(Member::BEFORE_TRANSFORM)?;
        let plain = Setup { solver: solver.to_owned(), ..setup.clone() };
        let before = self.columns.iter().position(|column| column.setup == plain)?;
        let shared = self.rows.iter().filter(|row| row.cell(before).and(row.cell(after)).is_some());
        let times = shared.map(|row| (row.time(before), row.time(after))).collect_vec();
        let (old, new): (Vec<_>, Vec<_>) = times.iter().filter_map(|&(old, new)| old.zip(new)).unzip();
        Some(Effect {
            title,
            baseline: &self.columns[before].title,
            gained: times.iter().filter(|times| matches!(times, (None, Some(_)))).count(),
            lost: times.iter().filter(|times| matches!(times, (Some(_), None))).count(),
            both: old.len(),
            medians: median(old).zip(median(new)).map(Into::into),
        })
    }
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    Some((values.get(values.len() / 2)? + values[(values.len() - 1) / 2]) / 2.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::record::Answer::{Correct, Timeout};

    #[test]
    fn a_transformation_is_set_against_the_plain_solver() {
        let runs = [
            ("a", [(Correct, 1.0), (Correct, 0.5)]),
            ("b", [(Correct, 3.0), (Correct, 1.5)]),
            ("c", [(Timeout, 10.0), (Correct, 9.0)]),
            ("d", [(Timeout, 10.0), (Correct, 9.0)]),
            ("e", [(Correct, 8.0), (Timeout, 10.0)]),
        ];
        let records = runs.into_iter().flat_map(|(task, pair)| {
            let solvers = ["z3", "z3:inline"].into_iter().zip(pair);
            solvers.map(move |(solver, (answer, seconds))| Record::sample(task, solver, answer, seconds))
        });
        let comparison = Comparison::new(records.collect());
        let effects = comparison.effects();
        let figures =
            effects.iter().map(|each| (each.title, each.baseline, each.gained, each.lost, each.both, each.medians));
        assert_eq!(figures.collect_vec(), [("z3:inline", "z3", 2, 1, 2, Some([2.0, 1.0]))]);
    }
}
