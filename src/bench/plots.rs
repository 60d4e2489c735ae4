//! Quantile and scatter plots, as SVG. Series differ in marker as well as colour, so that they survive grey print.

use std::ops::Range;

use itertools::Itertools;
use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::comparison::{Comparison, Summary};
use super::record::{Record, Verdict};

pub(super) type Plot = Result<String, DrawingAreaErrorKind<std::io::Error>>;
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

const FONT: (&str, i32) = ("sans-serif", 17);
const GRID: RGBColor = RGBColor(225, 225, 225);
const GUIDE: RGBColor = RGBColor(140, 140, 140);
/// Okabe and Ito's colours, which colour-blind readers can tell apart, with a darker stand-in for their yellow.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(120, 94, 40),
];
/// The shortest time that a logarithmic axis shows.
const FLOOR_SECONDS: f64 = 0.001;
const MARKERS_PER_LINE: usize = 12;
const LEGEND_ROW: i32 = 20;

#[derive(Clone, Copy)]
pub(super) enum Clock {
    Wall,
    Cpu,
}

impl Clock {
    fn name(self) -> &'static str {
        match self {
            Self::Wall => "wall",
            Self::Cpu => "CPU",
        }
    }

    fn of(self, record: &Record) -> f64 {
        match self {
            Self::Wall => record.wall_seconds,
            Self::Cpu => record.cpu_seconds,
        }
    }

    fn times(self, summary: &Summary) -> &[f64] {
        match self {
            Self::Wall => &summary.times,
            Self::Cpu => &summary.cpu_times,
        }
    }
}

#[derive(Clone, Copy)]
struct Pen {
    colour: RGBColor,
    marker: usize,
}

impl Pen {
    /// Seven colours and five markers give 35 different pens.
    fn nth(index: usize) -> Self {
        Self { colour: COLOURS[index % COLOURS.len()], marker: index % 5 }
    }

    fn mark(self, area: &Area, (x, y): (i32, i32)) -> Drawn {
        let (line, fill) = (self.colour.stroke_width(1), self.colour.filled());
        match self.marker {
            0 => area.draw(&Circle::new((x, y), 3, line)),
            1 => area.draw(&Cross::new((x, y), 3, line)),
            2 => area.draw(&TriangleMarker::new((x, y), 4, fill)),
            3 => area.draw(&Rectangle::new([(x - 3, y - 3), (x + 3, y + 3)], line)),
            _ => area.draw(&Polygon::new([(x - 4, y), (x, y - 4), (x + 4, y), (x, y + 4)], fill)),
        }
    }

    fn legend(self, area: &Area, (x, y): (i32, i32), text: &str) -> Drawn {
        self.mark(area, (x, y))?;
        let style = TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center));
        area.draw(&Text::new(text, (x + 16, y), style))
    }
}

fn render(size: (u32, u32), draw: impl FnOnce(&Area) -> Drawn) -> Plot {
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        area.fill(&WHITE)?;
        draw(&area)?;
        area.present()?;
    }
    Ok(svg)
}

/// From the power of ten below every time to the longest limit. All plots of one clock share it.
fn time_range(comparison: &Comparison, clock: Clock) -> Range<f64> {
    let columns = 0..comparison.columns.len();
    let cells = comparison.rows.iter().cartesian_product(columns);
    let times = cells.filter_map(|(row, column)| row.time(column).and(row.cell(column))).map(|each| clock.of(each));
    let limits = comparison.columns.iter().map(|column| column.setup.timeout_seconds);
    let (least, most) = times.chain(limits).minmax().into_option().unwrap_or((1.0, 1.0));
    let start = 10f64.powf(least.min(most / 10.0).max(FLOOR_SECONDS).log10().floor());
    // A little lower still, or that power of ten gets no label.
    0.9 * start..most.clamp(10.0 * start, 1e9)
}

fn time_label(seconds: &f64) -> String {
    format!("{}", (seconds / FLOOR_SECONDS).round() * FLOOR_SECONDS)
}

/// For each solver, the time within which it solves its n fastest tasks, each.
pub(super) fn quantile(comparison: &Comparison, summaries: &[Summary], clock: Clock) -> Plot {
    const CHART_WIDTH: u32 = 600;
    let labels: Vec<_> = summaries.iter().map(|line| format!("{} ({})", line.title, line.times.len())).collect();
    let legend_width = 50 + 8 * labels.iter().map(|label| label.chars().count()).max().unwrap_or(0) as u32;
    let height = (60 + LEGEND_ROW as u32 * labels.len() as u32).max(420);
    let range = time_range(comparison, clock);

    render((CHART_WIDTH + legend_width, height), |area| {
        let mut chart = ChartBuilder::on(area)
            .margin(14)
            .margin_right(legend_width + 14)
            .x_label_area_size(42)
            .y_label_area_size(62)
            .build_cartesian_2d(0..comparison.rows.len(), range.clone().log_scale())?;
        chart
            .configure_mesh()
            .x_desc("tasks solved")
            .y_desc(format!("{} time per task (s)", clock.name()))
            .y_label_formatter(&time_label)
            .label_style(FONT)
            .bold_line_style(GRID)
            .light_line_style(TRANSPARENT)
            .max_light_lines(1)
            .draw()?;

        // The best is drawn last, so that it lies on top.
        for (index, summary) in summaries.iter().enumerate().rev() {
            let pen = if summary.is_virtual_best() { Pen { colour: BLACK, marker: 4 } } else { Pen::nth(index) };
            let points: Vec<_> = (1..).zip(clock.times(summary).iter().map(|time| time.max(range.start))).collect();
            let stroke = pen.colour.stroke_width(if index == 0 { 2 } else { 1 });
            chart.draw_series(LineSeries::new(points.iter().copied(), stroke))?;
            for point in points.iter().rev().step_by(comparison.rows.len().div_ceil(MARKERS_PER_LINE)) {
                pen.mark(area, chart.backend_coord(point))?;
            }
            let (x, y) = (CHART_WIDTH as i32 + 12, 22 + LEGEND_ROW * index as i32);
            area.draw(&PathElement::new([(x - 10, y), (x + 10, y)], stroke))?;
            pen.legend(area, (x, y), &labels[index])?;
        }
        Ok(())
    })
}

/// A point for each task that one of two columns solved. What a column did not solve lies beyond its limit.
pub(super) fn scatter(comparison: &Comparison, across: usize, up: usize) -> Plot {
    let range = time_range(comparison, Clock::Wall);
    let beyond = |share: f64| range.end * (range.end / range.start).powf(share);
    let (unsolved, end) = (beyond(0.05), beyond(0.1));
    let axis = || (range.start..end).log_scale();
    let axis_title = |column: usize| format!("{}: wall time (s)", comparison.columns[column].title);
    let tick = |seconds: &f64| if *seconds > range.end * 1.001 { String::new() } else { time_label(seconds) };

    render((420, 430), |area| {
        let mut chart = ChartBuilder::on(area)
            .margin(14)
            .margin_top(44)
            .x_label_area_size(42)
            .y_label_area_size(62)
            .build_cartesian_2d(axis(), axis())?;
        chart
            .configure_mesh()
            .x_desc(axis_title(across))
            .y_desc(axis_title(up))
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .label_style(FONT)
            .bold_line_style(GRID)
            .light_line_style(TRANSPARENT)
            .max_light_lines(1)
            .draw()?;
        chart.draw_series(LineSeries::new([(range.start, range.start), (unsolved, unsolved)], GUIDE))?;
        let border = [(range.start, unsolved), (unsolved, unsolved), (unsolved, range.start)];
        chart.draw_series(DashedLineSeries::new(border, 4, 4, GUIDE.into()))?;

        for (index, verdict) in [Verdict::Correct, Verdict::Incorrect].into_iter().enumerate() {
            let points = comparison.rows.iter().filter_map(|row| {
                let solver = [across, up].into_iter().find(|&column| row.time(column).is_some())?;
                let both_ran = row.cell(across).and(row.cell(up)).is_some();
                let place = |column| row.time(column).map_or(unsolved, |time| time.max(range.start));
                (both_ran && row.cell(solver)?.answer == verdict.into()).then(|| (place(across), place(up)))
            });
            // One marker per pixel keeps the file small however many tasks there are.
            for pixel in points.map(|point| chart.backend_coord(&point)).unique() {
                Pen::nth(index).mark(area, pixel)?;
            }
            Pen::nth(index).legend(area, (84 + 90 * index as i32, 22), &verdict.to_string())?;
        }
        area.draw(&DashedPathElement::new([(280, 22), (302, 22)], 4, 4, GUIDE))?;
        area.draw(&Text::new("not solved", (308, 22), TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center))))
    })
}
