//! `report.html`: one file with the tables, the plots, its style and its script.

use itertools::Itertools;

use super::comparison::{Comparison, Row, Status, Summary};
use super::findings::{Conduct, Fault};
use super::record::Record;
use super::wording::{self, Table, account, caveats, status_name};
use crate::solver::Cause;

/// The scatter plot of two columns.
pub(super) struct Scatter {
    pub across: usize,
    pub up: usize,
    pub svg: String,
}

pub(super) fn render(
    comparison: &Comparison,
    summaries: &[Summary],
    quantiles: &[String],
    scatters: &[Scatter],
) -> String {
    let paragraph = |text: &String| format!("<p>{}</p>", escape(text));
    let effects = |table| format!(include_str!("page/effects.html"), table = figures("effects", &table));
    format!(
        include_str!("page/page.html"),
        style = include_str!("page/style.css"),
        script = include_str!("page/script.js"),
        task_count = comparison.rows.len(),
        provenance = wording::provenance(comparison).iter().map(paragraph).join(""),
        summary = summary_table(comparison, summaries),
        caveats = caveats(comparison, summaries).iter().map(paragraph).join("\n"),
        causes = figures("causes", &wording::causes(comparison)),
        disagreements = disagreements(comparison),
        faults = fault_table(comparison),
        effects = wording::effects(comparison).map(effects).unwrap_or_default(),
        times = figures("times", &wording::times(comparison)),
        quantiles = quantiles.iter().map(|svg| format!("<figure>{svg}</figure>")).join("\n"),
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

fn figures(id: &str, figures: &Table) -> String {
    table(id, figures.headings.iter().map(String::as_str), figures.rows.iter().map(|row| text_row(row)))
}

fn summary_table(comparison: &Comparison, summaries: &[Summary]) -> String {
    let (Table { headings, rows }, conduct) = (wording::summary(summaries), comparison.conduct());
    let rows = rows.iter().map(|row| {
        let badges = conduct.iter().find(|each| each.title == row[0]).map(badges).unwrap_or_default();
        format!("{}<td>{badges}</td>", text_row(row))
    });
    table("summary", headings.iter().map(String::as_str).chain(["faults"]), rows)
}

fn badges(conduct: &Conduct) -> String {
    let kinds = [
        (conduct.contradicted, "wrong", ["false claim", "false claims"]),
        (conduct.rejected, "rejected-witness", ["rejected witness", "rejected witnesses"]),
        (conduct.crashed, "crash", ["crash", "crashes"]),
    ];
    let mut badges = kinds.into_iter().filter(|(count, ..)| *count > 0).map(|(count, class, nouns)| {
        format!("<a class=\"badge {class}\" href=\"#bugs\">{count} {}</a>", nouns[usize::from(count > 1)])
    });
    Some(badges.join(" "))
        .filter(|all| !all.is_empty())
        .unwrap_or("<span class=\"badge solved\">none</span>".to_owned())
}

fn fault_table(comparison: &Comparison) -> String {
    let faults = comparison.faults();
    if faults.is_empty() {
        return "<p>None is recorded.</p>".to_owned();
    }
    let rows = faults.into_iter().map(|Fault { column, record, incident }| {
        let kind = incident.fault.map_or("claim".to_owned(), |fault| fault.to_string());
        let repeat = record.kept.as_ref().zip(incident.command.as_ref()).map(|(folder, command)| {
            let line = format!("cd {} && {command}", shell_words::quote(&folder.to_string_lossy()));
            format!("<details><summary>command</summary><code>{}</code></details>", escape(&line))
        });
        let who = text_row(&[column.name_of(&incident.member), record.task.clone()]);
        format!(
            "{who}<td class=\"{kind}\">{kind}</td>{}<td>{}</td>",
            text_row(&[account(incident)]),
            repeat.unwrap_or_default()
        )
    });
    table("faults", ["solver", "task", "kind", "what happened", "to repeat it"], rows)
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
        Status::Open => (1e9, record.cause.map_or(record.answer.to_string(), |cause| cause.to_string())),
    };
    let fault = record.cause.filter(|&cause| Cause::is_fault(cause));
    let class = fault.map_or(status_name(status).to_owned(), |fault| fault.to_string());
    let Record { wall_seconds, cpu_seconds, peak_memory_mb, .. } = record;
    let cost = format!("{wall_seconds:.2} s wall, {cpu_seconds:.2} s CPU, {peak_memory_mb:.0} MB");
    let parts = record.solver_seconds.zip(record.checking_seconds);
    let parts = parts.map(|(solver, checking)| format!("{solver:.2} s in the solver, {checking:.2} s checking"));
    let winner = record.winner.as_ref().map(|winner| format!("solved by {winner}"));
    let hint = escape(&[Some(cost), parts, winner, record.detail.clone()].into_iter().flatten().join("\n"));
    format!("<td class=\"{class}\" data-key=\"{key}\" title=\"{hint}\">{text}</td>")
}

fn setup_table(comparison: &Comparison) -> String {
    let rows = comparison.columns.iter().map(|column| {
        let own = comparison.records().filter(|record| record.setup == column.setup);
        let transform =
            own.filter_map(|record| record.transform.as_ref()).unique().map(|names| names.join(", ")).join("; ");
        let setup = column.setup.clone();
        let limit = setup.timeout_seconds.to_string();
        text_row(&[column.title.clone(), setup.version, setup.encoding, transform, limit, setup.options.join(" ")])
    });
    table("setups", ["solver", "version", "encoding", "transformations", "limit (s)", "options"], rows)
}
