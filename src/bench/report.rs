//! Merges results folders, and writes the table, the CSV file, the plots and the page.

use std::path::{Path, PathBuf};
use std::{fs, io};

use itertools::Itertools;

use super::comparison::{Comparison, Summary};
use super::page::{self, Scatter};
use super::plots::Clock;
use super::wording::{self, Table, caveats, file_stem, status_name};
use super::{Error, Result, journal, plots, replace};

/// Writes the report on the records of `folders` into `out`, and returns its summary as text.
pub(crate) fn report(folders: &[PathBuf], out: &Path) -> Result<String> {
    let mut records = Vec::new();
    for folder in folders {
        let root = std::path::absolute(folder).map_err(Error::io(folder))?;
        for mut record in journal::read_folder(folder)? {
            record.kept = record.kept.map(|kept| root.join(kept));
            records.push(record);
        }
    }
    if let ([first, ..], []) = (folders, &records[..]) {
        return Err(Error::file(first, "holds no records: name a folder that `svhorn bench --out` wrote"));
    }
    let comparison = Comparison::new(records);
    let summaries = comparison.summaries();

    let scatter_folder = out.join("scatter");
    fs::create_dir_all(&scatter_folder).map_err(Error::io(&scatter_folder))?;
    let table = out.join("results.csv");
    replace(&table, &csv(&comparison).map_err(Error::io(&table))?)?;
    let quantile = |name, clock| save_plot(&out.join(name), plots::quantile(&comparison, &summaries, clock));
    let quantiles = [quantile("quantile.svg", Clock::Wall)?, quantile("quantile-cpu.svg", Clock::Cpu)?];

    let stems = file_stems(&comparison);
    let mut scatters = Vec::new();
    for (across, up) in (0..stems.len()).tuple_combinations() {
        let path = scatter_folder.join(format!("{}_vs_{}.svg", stems[across], stems[up]));
        scatters.push(Scatter { across, up, svg: save_plot(&path, plots::scatter(&comparison, across, up))? });
    }
    replace(&out.join("report.html"), page::render(&comparison, &summaries, &quantiles, &scatters).as_bytes())?;
    Ok(text(&comparison, &summaries))
}

fn save_plot(path: &Path, plot: plots::Plot) -> Result<String> {
    let svg = plot.map_err(|error| Error::file(path, error))?;
    replace(path, svg.as_bytes())?;
    Ok(svg)
}

/// A different, harmless file name for each column.
fn file_stems(comparison: &Comparison) -> Vec<String> {
    let mut stems: Vec<String> = Vec::new();
    for (index, column) in comparison.columns.iter().enumerate() {
        let stem = file_stem(&column.title);
        stems.push(if stem.is_empty() || stems.contains(&stem) { format!("{stem}.{index}") } else { stem });
    }
    stems
}

fn text(comparison: &Comparison, summaries: &[Summary]) -> String {
    let mut lines = aligned(&wording::summary(summaries));
    if summaries.iter().any(|summary| summary.times.len() + summary.wrong < summary.tasks) {
        lines.extend(aligned(&wording::causes(comparison)));
    }
    lines.extend(wording::effects(comparison).iter().flat_map(aligned));
    lines.extend(caveats(comparison, summaries));
    let faults = comparison.faults().len();
    if faults > 0 {
        lines.push(format!("Suspected bugs: {faults}. The report lists them, each with the command that repeats it."));
    }
    let disagreements = comparison.disagreements();
    lines.push(if disagreements.is_empty() { "No disagreements." } else { "Disagreements:" }.to_owned());
    lines.extend(disagreements.iter().map(|(task, voices)| format!("  {task}: {voices}")));
    // A file name may hold control characters, which a terminal would obey.
    lines.iter().map(|line| line.replace(char::is_control, "\u{fffd}") + "\n").collect()
}

/// The lines of a table, and an empty one.
fn aligned(table: &Table) -> Vec<String> {
    let lines = || [&table.headings].into_iter().chain(&table.rows);
    let width = |column: usize| lines().map(|line| line[column].chars().count()).max().unwrap_or(0);
    let align = |(column, cell): (usize, &String)| match column {
        0 => format!("{cell:<0$}", width(column)),
        _ => format!("{cell:>0$}", width(column)),
    };
    lines().map(|line| line.iter().enumerate().map(align).join("  ")).chain([String::new()]).collect()
}

fn csv(comparison: &Comparison) -> io::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let headings = "task solver answer expected status checked wall_seconds cpu_seconds peak_memory_mb \
                    timeout_seconds cores encoding version winner detail \
                    cause claim solver_seconds checking_seconds transform machine date kept";
    writer.write_record(headings.split(' '))?;
    for row in &comparison.rows {
        for (index, column) in comparison.columns.iter().enumerate() {
            let Some(record) = row.cell(index) else { continue };
            let result = (
                inert(&row.task),
                inert(&column.title),
                record.answer,
                row.expected,
                status_name(row.status(record)),
                record.checked,
                record.wall_seconds,
                record.cpu_seconds,
                record.peak_memory_mb,
                record.setup.timeout_seconds,
                record.cores,
                inert(&record.setup.encoding),
                inert(&record.setup.version),
                record.winner.as_deref().map(inert),
                record.detail.as_deref().map(inert),
            );
            let circumstances = (
                record.cause,
                record
                    .incidents
                    .iter()
                    .filter_map(|incident| incident.claim)
                    .map(|claim| claim.to_string())
                    .unique()
                    .join(" "),
                record.solver_seconds,
                record.checking_seconds,
                record.transform.as_ref().map(|names| inert(&names.join(","))),
                record.machine.as_deref().map(inert),
                record.date.as_deref().map(inert),
                record.kept.as_ref().map(|folder| folder.to_string_lossy()),
            );
            writer.serialize((result, circumstances))?;
        }
    }
    writer.into_inner().map_err(|error| error.into_error())
}

/// Puts an apostrophe before text that a spreadsheet would take for a formula.
fn inert(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text.to_owned() }
}
