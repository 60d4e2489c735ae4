//! Records arranged by task and setup, and the figures that compare the setups.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::record::{PORTFOLIO, Record, Setup, Verdict};
use crate::solver::Cause;

/// A table with a row for each task and a column for each setup.
pub(super) struct Comparison {
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
    /// How many records were left out because their cell was taken.
    pub repeats: usize,
}

pub(super) struct Column {
    /// The solver's name, and whatever tells this setup from others of that solver.
    pub title: String,
    pub setup: Setup,
}

pub(super) struct Row {
    pub task: String,
    pub expected: Option<Verdict>,
    /// What answers are judged by: the expected answer, or else the one that all checked witnesses show.
    truth: Option<Verdict>,
    /// The records for each column, of which the last counts.
    cells: Vec<Vec<Record>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Status {
    Solved,
    Wrong,
    Open,
}

/// One line of the summary table.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Summary {
    pub title: String,
    pub tasks: usize,
    pub correct: usize,
    pub incorrect: usize,
    /// Solved, but without a witness.
    pub unchecked: usize,
    pub wrong: usize,
    /// Solved by no other single solver. The virtual best has no such figure.
    pub unique: Option<usize>,
    /// The mean time, where a task that is not solved counts as twice the limit.
    pub par2: f64,
    pub score: i64,
    /// The times of the solved tasks, ascending.
    pub times: Vec<f64>,
    pub cpu_times: Vec<f64>,
}

impl Comparison {
    pub fn new(records: Vec<Record>) -> Self {
        let mut setups: Vec<Setup> = Vec::new();
        for record in &records {
            if !setups.contains(&record.setup) {
                setups.push(record.setup.clone());
            }
        }
        let mut columns: Vec<_> =
            setups.iter().map(|setup| Column { title: title(setup, &setups), setup: setup.clone() }).collect();
        columns.sort_by_key(|column| (!column.is_portfolio(), column.title.clone()));

        let mut table: BTreeMap<String, Vec<Vec<Record>>> = BTreeMap::new();
        for record in records {
            let column = columns.iter().position(|column| column.setup == record.setup).expect("collected above");
            table.entry(record.task.clone()).or_insert_with(|| vec![Vec::new(); columns.len()])[column].push(record);
        }
        let repeats = table.values().flatten().map(|cell| cell.len().saturating_sub(1)).sum();
        let rows = table.into_iter().map(|(task, cells)| Row::new(task, cells)).collect();
        Self { columns, rows, repeats }
    }

    pub fn records(&self) -> impl Iterator<Item = &Record> {
        self.rows.iter().flat_map(|row| row.cells.iter().flatten())
    }

    /// A line for each column, best first, and then the virtual best if there is a choice.
    pub fn summaries(&self) -> Vec<Summary> {
        let rivals = self.rivals();
        let mut summaries: Vec<_> = (0..self.columns.len()).map(|column| self.summary(column, &rivals)).collect();
        summaries.sort_by(|a, b| b.times.len().cmp(&a.times.len()).then(a.par2.total_cmp(&b.par2)));
        if rivals.len() > 1 {
            let best = self.rows.iter().filter_map(|row| Some((row, row.best(&rivals)?)));
            summaries.push(Summary::new("virtual best", best));
        }
        summaries
    }

    /// The single solvers. A portfolio holds them all, so beside it none would have a task of its own.
    fn rivals(&self) -> Vec<usize> {
        let singles: Vec<_> = self.columns.iter().positions(|column| !column.is_portfolio()).collect();
        if singles.is_empty() { (0..self.columns.len()).collect() } else { singles }
    }

    fn summary(&self, column: usize, rivals: &[usize]) -> Summary {
        let alone = |row: &&Row| {
            row.time(column).is_some() && rivals.iter().all(|&other| other == column || row.time(other).is_none())
        };
        let records = self.rows.iter().filter_map(|row| Some((row, row.cell(column)?)));
        let unique = Some(self.rows.iter().filter(alone).count());
        Summary { unique, ..Summary::new(&self.columns[column].title, records) }
    }

    /// Each task on which two answers, claims and the expected one included, contradict each other, with who said what.
    pub fn disagreements(&self) -> Vec<(&str, String)> {
        let describe = |row: &Row| {
            let sides = [Verdict::Correct, Verdict::Incorrect].map(|verdict| (verdict, self.voices(row, verdict)));
            let contested = sides.iter().all(|(_, voices)| !voices.is_empty());
            contested.then(|| sides.iter().map(|(verdict, voices)| format!("{verdict}: {voices}")).join("; "))
        };
        self.rows.iter().filter_map(|row| Some((row.task.as_str(), describe(row)?))).collect()
    }

    fn voices(&self, row: &Row, verdict: Verdict) -> String {
        let expected = row.cells.iter().flatten().any(|record| record.expected == Some(verdict));
        let solvers = self.columns.iter().zip(&row.cells).filter_map(|(column, cell)| {
            let record = cell.iter().find(|record| record.answer.verdict() == Some(verdict))?;
            Some(if record.checked { column.title.clone() } else { format!("{} (unchecked)", column.title) })
        });
        let claims = self.columns.iter().zip(&row.cells).flat_map(|(column, cell)| {
            let open = cell.iter().filter(|record| record.answer.verdict() != Some(verdict));
            let incidents = open.flat_map(|record| &record.incidents).filter(|each| each.claim == Some(verdict));
            incidents.map(|incident| {
                let mark =
                    if incident.fault == Some(Cause::RejectedWitness) { "witness rejected" } else { "unchecked" };
                format!("{} ({mark})", column.name_of(&incident.member))
            })
        });
        expected.then(|| "expected".to_owned()).into_iter().chain(solvers).chain(claims).unique().join(", ")
    }
}

impl Column {
    /// Tells one of its members from the same in another column.
    pub fn name_of(&self, member: &str) -> String {
        if member == self.setup.solver { self.title.clone() } else { format!("{member} in {}", self.title) }
    }

    fn is_portfolio(&self) -> bool {
        self.setup.solver == PORTFOLIO
    }
}

fn title(setup: &Setup, all: &[Setup]) -> String {
    let aspects: [fn(&Setup) -> String; 4] = [
        |setup| setup.encoding.clone(),
        |setup| format!("{} s", setup.timeout_seconds),
        |setup| setup.options.join(" "),
        |setup| setup.version.clone(),
    ];
    let namesakes = || all.iter().filter(|other| other.solver == setup.solver && other.label == setup.label);
    let telling = aspects.iter().filter(|aspect| !namesakes().map(aspect).all_equal()).map(|aspect| aspect(setup));
    let marks = setup.label.clone().into_iter().chain(telling).filter(|mark| !mark.is_empty()).join(", ");
    if marks.is_empty() { setup.solver.clone() } else { format!("{} ({marks})", setup.solver) }
}

impl Row {
    fn new(task: String, cells: Vec<Vec<Record>>) -> Self {
        let records = || cells.iter().flatten();
        let expected = records().filter_map(|record| record.expected).next_back();
        let shown = records().filter(|record| record.checked).filter_map(|record| record.answer.verdict());
        let truth = expected.or({ shown }.all_equal_value().ok());
        Self { task, expected, truth, cells }
    }

    /// The latest record, unless an earlier one is wrong: running again must not hide a wrong answer.
    pub fn cell(&self, column: usize) -> Option<&Record> {
        self.cells[column].iter().max_by_key(|record| self.status(record) == Status::Wrong)
    }

    pub fn refutes(&self, verdict: Verdict) -> bool {
        self.truth.is_some_and(|truth| truth != verdict)
    }

    /// Whether a verdict is refuted or, where the truth is not known, disputed.
    pub fn doubts(&self, verdict: Verdict) -> bool {
        let is_disputed = || self.cells.iter().flatten().flat_map(Record::verdicts).any(|other| other != verdict);
        self.truth.map_or_else(is_disputed, |truth| truth != verdict)
    }

    pub fn status(&self, record: &Record) -> Status {
        match record.answer.verdict() {
            None => Status::Open,
            Some(verdict) if self.refutes(verdict) => Status::Wrong,
            Some(_) => Status::Solved,
        }
    }

    /// The time in which a column solved this task, if it did.
    pub fn time(&self, column: usize) -> Option<f64> {
        self.cell(column).filter(|record| self.status(record) == Status::Solved).map(|record| record.wall_seconds)
    }

    /// The record of the column that an oracle would have picked for this task.
    fn best(&self, columns: &[usize]) -> Option<&Record> {
        let rank = |record: &Record| (self.status(record) != Status::Solved, self.status(record) == Status::Wrong);
        let records = columns.iter().filter_map(|&column| self.cell(column));
        records.min_by(|a, b| rank(a).cmp(&rank(b)).then(a.wall_seconds.total_cmp(&b.wall_seconds)))
    }
}

impl Summary {
    fn new<'a>(title: &str, records: impl Iterator<Item = (&'a Row, &'a Record)>) -> Self {
        let mut summary = Self { title: title.to_owned(), ..Self::default() };
        let mut penalties = 0.0;
        for (row, record) in records {
            let status = row.status(record);
            summary.tasks += 1;
            summary.score += points(status, record);
            summary.wrong += usize::from(status == Status::Wrong);
            if status == Status::Solved {
                let is_correct = record.answer.verdict() == Some(Verdict::Correct);
                *(if is_correct { &mut summary.correct } else { &mut summary.incorrect }) += 1;
                summary.unchecked += usize::from(!record.checked);
                summary.times.push(record.wall_seconds);
                summary.cpu_times.push(record.cpu_seconds);
            } else {
                penalties += 2.0 * record.setup.timeout_seconds;
            }
        }
        summary.times.sort_by(f64::total_cmp);
        summary.cpu_times.sort_by(f64::total_cmp);
        summary.par2 = (summary.times.iter().sum::<f64>() + penalties) / summary.tasks.max(1) as f64;
        summary
    }

    pub fn is_virtual_best(&self) -> bool {
        self.unique.is_none()
    }
}

/// SV-COMP's scheme, in which a right answer earns nothing until its witness is confirmed.
fn points(status: Status, record: &Record) -> i64 {
    match (status, record.answer.verdict()) {
        (Status::Solved, Some(Verdict::Correct)) if record.checked => 2,
        (Status::Solved, Some(Verdict::Incorrect)) if record.checked => 1,
        (Status::Wrong, Some(Verdict::Correct)) => -32,
        (Status::Wrong, Some(Verdict::Incorrect)) => -16,
        _ => 0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::record::Answer::{self, Correct, Incorrect, Timeout};

    fn expecting(verdict: Verdict, record: Record) -> Record {
        Record { expected: Some(verdict), ..record }
    }

    fn claim(task: &str, answer: Answer, seconds: f64) -> Record {
        Record { checked: false, ..Record::sample(task, "bold", answer, seconds) }
    }

    fn example() -> Comparison {
        Comparison::new(vec![
            expecting(Verdict::Correct, Record::sample("safe", "careful", Correct, 2.0)),
            expecting(Verdict::Correct, claim("safe", Correct, 1.0)),
            expecting(Verdict::Correct, Record::sample("safe", PORTFOLIO, Correct, 0.5)),
            Record::sample("unlabelled", "careful", Incorrect, 5.0),
            claim("unlabelled", Correct, 1.0),
            Record::sample("unlabelled", PORTFOLIO, Incorrect, 5.5),
            expecting(Verdict::Correct, Record::sample("hard", "careful", Timeout, 10.0)),
            expecting(Verdict::Correct, claim("hard", Incorrect, 1.0)),
            expecting(Verdict::Correct, Record::sample("hard", PORTFOLIO, Correct, 9.0)),
        ])
    }

    #[test]
    fn figures_match_a_count_by_hand() {
        let summaries = example().summaries();
        let figures = summaries.iter().map(|s| (&*s.title, s.times.len(), s.wrong, s.unchecked, s.unique, s.score));
        assert_eq!(
            figures.collect::<Vec<_>>(),
            [
                ("portfolio", 3, 0, 0, Some(1), 5),
                ("careful", 2, 0, 0, Some(1), 3),
                ("bold", 1, 2, 1, Some(0), -48),
                ("virtual best", 2, 0, 1, None, 1),
            ]
        );
        let par2: Vec<_> = summaries.iter().map(|summary| summary.par2).collect();
        assert_eq!(par2, [5.0, 9.0, 41.0 / 3.0, 26.0 / 3.0]);
    }

    #[test]
    fn every_contradiction_is_listed() {
        assert_eq!(
            example().disagreements(),
            [
                ("hard", "correct: expected, portfolio; incorrect: bold (unchecked)".to_owned()),
                ("unlabelled", "correct: bold (unchecked); incorrect: portfolio, careful".to_owned()),
            ]
        );
    }

    #[test]
    fn a_repeat_replaces_a_record_unless_that_was_wrong() {
        let run = |task, answer, seconds| expecting(Verdict::Correct, Record::sample(task, "z3", answer, seconds));
        let records = [("a", Correct, 1.0), ("b", Incorrect, 1.0), ("a", Correct, 2.0), ("b", Correct, 2.0)];
        let comparison = Comparison::new(records.map(|(task, answer, seconds)| run(task, answer, seconds)).into());
        let summary = &comparison.summaries()[0];
        assert_eq!((comparison.repeats, summary.wrong, &summary.times), (2, 1, &vec![2.0]));
    }

    #[test]
    fn titles_show_what_differs_between_setups_of_a_solver() {
        let mut records = ["z3", "z3", "z3", "golem"].map(|solver| Record::sample("a", solver, Correct, 1.0));
        records[1].setup.encoding = "per-statement".to_owned();
        records[2].setup.label = Some("patched".to_owned());
        let titles: Vec<_> = Comparison::new(records.into()).columns.into_iter().map(|column| column.title).collect();
        assert_eq!(titles, ["golem", "z3 (large-block)", "z3 (patched)", "z3 (per-statement)"]);
    }
}
