//! `report.html`: one file with the tables, the plots, its style and its script.

use itertools::Itertools;

use super::comparison::{Comparison, Row, Status, Summary};
use super::record::Record;
use super::wording::{SUMMARY_HEADINGS, caveats, status_name, summary_cells};

/// The scatter plot of two columns.
pub(super) struct Scatter {
    pub across: usize,
    pub up: usize,
    pub svg: String,
}

pub(super) fn render(comparison: &Comparison, summaries: &[Summary], quantile: &str, scatters: &[Scatter]) -> String {
    let summary_rows = summaries.iter().map(|summary| text_row(&summary_cells(summary)));
    format!(
        include_str!("page/page.html"),
        style = include_str!("page/style.css"),
        script = include_str!("page/script.js"),
        task_count = comparison.rows.len(),
        summary = table("summary", SUMMARY_HEADINGS, summary_rows),
        caveats = caveats(comparison, summaries).iter().map(|caveat| format!("<p>{}</p>", escape(caveat))).join("\n"),
        disagreements = disagreements(comparison),
        quantile = quantile,
        scatters = scatter_section(comparison, scatters),
        tasks = task_table(comparison),
        setups = setup_table(comparison),
    )
}

/// Makes any text safe in an element and in a quoted attribute.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn table<'a>(id: &str, headings: impl IntoIterator<Item = &'a str>, rows: impl Iterator<Item = String>) -> String {
    let head = headings.into_iter().map(|text| format!("<th><button>{}</button></th>", escape(text))).join("");
    let body = rows.map(|cells| format!("<tr>{cells}</tr>")).join("\n");
    format!(
        "<div class=\"scroll\"><table id=\"{id}\"><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></div>"
    )
}

fn text_row(cells: &[String]) -> String {
    cells.iter().map(|cell| format!("<td>{}</td>", escape(cell))).join("")
}

fn disagreements(comparison: &Comparison) -> String {
    let found = comparison.disagreements();
    if found.is_empty() {
        return "<p>None: no answer contradicts another, or an expected one.</p>".to_owned();
    }
    let rows = found.into_iter().map(|(task, voices)| text_row(&[task.to_owned(), voices]));
    table("disagreements", ["task", "who says what"], rows)
}

fn scatter_section(comparison: &Comparison, scatters: &[Scatter]) -> String {
    if scatters.is_empty() {
        return "<p>There is only one solver.</p>".to_owned();
    }
    let options =
        comparison.columns.iter().map(|column| format!("<option>{}</option>", escape(&column.title))).join("");
    let figures = scatters
        .iter()
        .map(|Scatter { across, up, svg }| format!("<figure data-pair=\"{across} {up}\">{svg}</figure>"))
        .join("\n");
    format!(
        "<p><label>Compare <select id=\"focus\">{options}</select> with each of the others.</label> \
         Above the diagonal, the solver on the horizontal axis is faster.</p>\n<div id=\"scatters\">{figures}</div>"
    )
}

fn task_table(comparison: &Comparison) -> String {
    let titles = comparison.columns.iter().map(|column| column.title.as_str());
    let rows = comparison.rows.iter().map(|row| {
        let expected = row.expected.map_or("-".to_owned(), |verdict| verdict.to_string());
        let results = (0..comparison.columns.len()).map(|column| match row.cell(column) {
            Some(record) => result_cell(row, record),
            None => "<td data-key=\"Infinity\"></td>".to_owned(),
        });
        text_row(&[row.task.clone(), expected]) + &results.collect::<String>()
    });
    table("tasks", ["task", "expected"].into_iter().chain(titles), rows)
}

/// Sorts wrong answers first, then solved tasks by time, then the rest.
fn result_cell(row: &Row, record: &Record) -> String {
    let status = row.status(record);
    let mark = if record.checked { "" } else { "*" };
    let (key, text) = match status {
        Status::Wrong => (-1.0, format!("wrong: {}{mark}", record.answer)),
        Status::Solved => (record.wall_seconds, format!("{}{mark} {:.2}", record.answer, record.wall_seconds)),
        Status::Open => (1e9, record.answer.to_string()),
    };
    let Record { wall_seconds, cpu_seconds, peak_memory_mb, .. } = record;
    let cost = format!("{wall_seconds:.2} s wall, {cpu_seconds:.2} s CPU, {peak_memory_mb:.0} MB");
    let winner = record.winner.as_ref().map(|winner| format!("solved by {winner}"));
    let hint = escape(&[Some(cost), winner, record.detail.clone()].into_iter().flatten().join("\n"));
    format!("<td class=\"{}\" data-key=\"{key}\" title=\"{hint}\">{text}</td>", status_name(status))
}

fn setup_table(comparison: &Comparison) -> String {
    let rows = comparison.columns.iter().map(|column| {
        let setup = column.setup.clone();
        let limit = setup.timeout_seconds.to_string();
        text_row(&[column.title.clone(), setup.version, setup.encoding, limit, setup.options.join(" ")])
    });
    table("setups", ["solver", "version", "encoding", "limit (s)", "options"], rows)
}
