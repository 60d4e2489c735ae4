//! Merges results folders, and writes the table, the CSV file, the plots and the page.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::comparison::{Comparison, Summary};
use super::page::{self, Scatter};
use super::wording::{SUMMARY_HEADINGS, caveats, status_name, summary_cells};
use super::{Error, Result, journal, plots};

/// Writes the report on the records of `folders` into `out`, and returns its summary as text.
pub(crate) fn report(folders: &[PathBuf], out: &Path) -> Result<String> {
    let mut records = Vec::new();
    for folder in folders {
        records.extend(journal::read_folder(folder)?);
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
    let quantile = save_plot(&out.join("quantile.svg"), plots::quantile(&comparison, &summaries))?;

    let stems = file_stems(&comparison);
    let mut scatters = Vec::new();
    for (across, up) in (0..stems.len()).tuple_combinations() {
        let path = scatter_folder.join(format!("{}_vs_{}.svg", stems[across], stems[up]));
        scatters.push(Scatter { across, up, svg: save_plot(&path, plots::scatter(&comparison, across, up))? });
    }
    replace(&out.join("report.html"), page::render(&comparison, &summaries, &quantile, &scatters).as_bytes())?;
    Ok(text(&comparison, &summaries))
}

fn save_plot(path: &Path, plot: plots::Plot) -> Result<String> {
    let svg = plot.map_err(|error| Error::file(path, error))?;
    replace(path, svg.as_bytes())?;
    Ok(svg)
}

/// Writes through a temporary file, since shards that share a folder may end at the same moment.
fn replace(path: &Path, content: &[u8]) -> Result<()> {
    let write = || {
        let folder = path.parent().unwrap_or(Path::new("."));
        let mut file = tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder)?;
        file.write_all(content)?;
        file.persist(path)?;
        Ok(())
    };
    write().map_err(Error::io(path))
}

/// A different, harmless file name for each column.
fn file_stems(comparison: &Comparison) -> Vec<String> {
    let mut stems: Vec<String> = Vec::new();
    for (index, column) in comparison.columns.iter().enumerate() {
        let words = column.title.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let stem: String = { words }.join("-").to_lowercase().chars().take(80).collect();
        stems.push(if stem.is_empty() || stems.contains(&stem) { format!("{stem}.{index}") } else { stem });
    }
    stems
}

fn text(comparison: &Comparison, summaries: &[Summary]) -> String {
    let headings = SUMMARY_HEADINGS.map(str::to_owned);
    let table: Vec<_> = [headings].into_iter().chain(summaries.iter().map(summary_cells)).collect();
    let width = |column: usize| table.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
    let align = |(column, cell): (usize, &String)| match column {
        0 => format!("{cell:<0$}", width(column)),
        _ => format!("{cell:>0$}", width(column)),
    };
    let mut lines: Vec<_> = table.iter().map(|line| line.iter().enumerate().map(align).join("  ")).collect();

    lines.push(String::new());
    lines.extend(caveats(comparison, summaries));
    let disagreements = comparison.disagreements();
    lines.push(if disagreements.is_empty() { "No disagreements." } else { "Disagreements:" }.to_owned());
    lines.extend(disagreements.iter().map(|(task, voices)| format!("  {task}: {voices}")));
    // A file name may hold control characters, which a terminal would obey.
    lines.iter().map(|line| line.replace(char::is_control, "\u{fffd}") + "\n").collect()
}

fn csv(comparison: &Comparison) -> io::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let headings = "task solver answer expected status checked wall_seconds cpu_seconds peak_memory_mb \
                    timeout_seconds cores encoding version winner detail";
    writer.write_record(headings.split(' '))?;
    for row in &comparison.rows {
        for (index, column) in comparison.columns.iter().enumerate() {
            let Some(record) = row.cell(index) else { continue };
            writer.serialize((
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
            ))?;
        }
    }
    writer.into_inner().map_err(|error| error.into_error())
}

/// Puts an apostrophe before text that a spreadsheet would take for a formula.
fn inert(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text.to_owned() }
}
