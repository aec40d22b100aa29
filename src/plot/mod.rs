//! Charts as SVG files, for the simulators and `rtt`.

mod axis;
mod series;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

pub use axis::Axis;
pub use series::Series;

use crate::text::{self, printable};

const PANEL: (u32, u32) = (560, 420);
const PANELS_PER_ROW: usize = 3;
/// The room for a legend's entries, beside each other.
const LEGEND_WIDTH: usize = 460;
/// About the mean width of a label's characters.
const CHARACTER: usize = 7;
/// What a panel needs beside and below its names.
const BESIDE_NAMES: (u32, u32) = (340, 100);
/// Where a legend starts, and the room before each label for its sample.
const LEGEND_INDENT: (usize, usize) = (76, 32);
const LEGEND_ROW: i32 = 20;
const FONT: &str = "sans-serif";
type Point = (f64, f64);
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// One panel.
pub struct Chart {
    title: String,
    x: Axis,
    y: Axis,
    series: Vec<Series>,
}

/// Reads the name of a plot's file, which must not promise another kind of picture.
pub fn path(name: &str) -> Result<PathBuf, &'static str> {
    let others = ["png", "jpg", "jpeg", "gif", "webp", "bmp", "tif", "tiff", "pdf", "eps", "ps"];
    let extension = Path::new(name).extension().unwrap_or_default();
    match others.iter().any(|other| extension.eq_ignore_ascii_case(other)) {
        true => Err("plots are SVG, so the name should end in .svg"),
        false => Ok(name.into()),
    }
}

/// Writes the charts side by side, in rows of up to three.
pub fn save(path: &Path, charts: &[Chart]) -> Result<()> {
    let svg = render(charts)?;
    text::save::write(path, |file| Ok(file.write_all(svg.as_bytes())?))
}

fn render(charts: &[Chart]) -> Result<String> {
    let rows = charts.len().div_ceil(PANELS_PER_ROW).max(1);
    let columns = charts.len().div_ceil(rows).max(1);
    let lines = charts.iter().map(|chart| chart.legend().count().div_ceil(chart.legend_columns()));
    let legend_height = lines.max().unwrap_or(0) as u32 * LEGEND_ROW as u32 + 8;
    let sizes = charts.iter().map(Chart::size);
    let (width, height) = sizes.fold(PANEL, |most, it| (most.0.max(it.0), most.1.max(it.1)));
    let size = (width * columns as u32, (height + legend_height) * rows as u32);
    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        page.fill(&WHITE)?;
        for (chart, panel) in charts.iter().zip(page.split_evenly((rows, columns))) {
            let (plot, legend) = panel.split_vertically(height);
            chart.draw(&plot)?;
            chart.draw_legend(&legend)?;
        }
        page.present()?;
    }
    Ok(svg)
}

impl Chart {
    /// An empty chart.
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), x, y, series: Vec::new() }
    }

    /// Adds a series, without the points that the axes cannot show.
    pub fn with(mut self, mut series: Series) -> Self {
        series.points.retain(|&(x, y)| self.x.can_show(x) && self.y.can_show(y));
        series.color.get_or_insert(self.series.len());
        self.series.push(series);
        self
    }

    /// The least room in which its names and its legend can be read.
    fn size(&self) -> (u32, u32) {
        let height = self.y.names.len() as u32 * LEGEND_ROW as u32;
        let labels = self.legend().map(|series| width(&series.label));
        let legend = LEGEND_INDENT.0 + LEGEND_INDENT.1 + labels.max().unwrap_or(0) + CHARACTER;
        ((self.names_width() + BESIDE_NAMES.0).max(legend as u32), height + BESIDE_NAMES.1)
    }

    fn names_width(&self) -> u32 {
        self.y.names.iter().map(|name| width(name) as u32 + 12).max().unwrap_or(0)
    }

    fn legend(&self) -> impl Iterator<Item = &Series> {
        self.series.iter().filter(|series| !series.label.is_empty())
    }

    fn legend_columns(&self) -> usize {
        let is_wide = |series: &Series| width(&series.label) + LEGEND_INDENT.1 > LEGEND_WIDTH / 2;
        if self.legend().any(is_wide) { 1 } else { 2 }
    }

    fn draw(&self, area: &Area) -> Result<()> {
        // A long title shrinks to fit.
        let title_size = (16 * PANEL.0 as usize / width(&self.title).max(1)).clamp(10, 20) as u32;
        let points = || self.series.iter().flat_map(|series| &series.points);
        let y = self.y.scale(points().map(|point| point.1));
        let beside = self.names_width().max(y.numbers_width() as u32 + 36).max(64);
        let room = area.dim_in_pixel().0.saturating_sub(beside + 36) as usize;
        let mut chart = ChartBuilder::on(area)
            .caption(printable(&self.title), (FONT, title_size))
            .margin(12)
            .margin_right(24)
            .x_label_area_size(44)
            .y_label_area_size(beside)
            .build_cartesian_2d(self.x.scale(points().map(|point| point.0)).within(room), y)?;
        chart
            .configure_mesh()
            .x_desc(printable(&self.x.title))
            .y_desc(printable(&self.y.title))
            .label_style((FONT, 16))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .draw()?;
        let (left, top) = area.get_base_pixel();
        for series in &self.series {
            let pixels = series.points.iter().map(|point| chart.backend_coord(point));
            series.draw(area, pixels.map(|(x, y)| (x - left, y - top)).collect())?;
        }
        Ok(())
    }

    /// The legend stands below the plot, where it hides no data.
    fn draw_legend(&self, area: &Area) -> Result<()> {
        let columns = self.legend_columns();
        for (index, series) in self.legend().enumerate() {
            let x = (LEGEND_INDENT.0 + index % columns * LEGEND_WIDTH / columns) as i32;
            let y = (index / columns) as i32 * LEGEND_ROW + 6;
            series.draw_sample(area, (x, y))?;
            let place = (x + LEGEND_INDENT.1 as i32, y - 6);
            area.draw(&Text::new(printable(&series.label), place, (FONT, 16)))?;
        }
        Ok(())
    }
}

fn width(label: &str) -> usize {
    label.chars().count() * CHARACTER
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(chart: Chart) -> Vec<String> {
        let svg = render(&[chart]).unwrap();
        let document = roxmltree::Document::parse(&svg).unwrap();
        let texts = document.descendants().filter(|node| node.has_tag_name("text"));
        texts.map(|node| node.text().unwrap_or_default().trim().to_owned()).collect()
    }

    #[test]
    fn labels_stay_text() {
        let chart = Chart::new("<b>&", Axis::linear("x\u{1}"), Axis::linear("y"))
            .with(Series::line("</text><g>", [(0.0, 1.0), (1.0, 2.0)]));
        let texts = texts(chart);
        for label in ["<b>&", r"x\u{1}", "</text><g>"] {
            assert!(texts.iter().any(|text| text == label), "{label} in {texts:?}");
        }
    }

    #[test]
    fn a_panel_is_as_wide_as_its_legend() {
        let label = "x".repeat(200);
        let chart = Chart::new("", Axis::linear(""), Axis::linear("")).with(Series::note(&label));
        assert!(chart.size().0 as usize > width(&label));
    }

    #[test]
    fn an_axis_shows_every_name() {
        let names: Vec<_> = (0..60).map(|number| format!("case {number}")).collect();
        let texts = texts(Chart::new("", Axis::linear(""), Axis::names(names.clone())));
        assert!(names.iter().all(|name| texts.contains(name)), "{texts:?}");
    }

    #[test]
    fn a_log_axis_skips_what_it_cannot_show() {
        let points = [(0.0, 0.0), (1.0, 1.0), (2.0, f64::NAN), (3.0, 1e4)];
        let chart =
            Chart::new("", Axis::linear(""), Axis::log("")).with(Series::points("", points));
        let texts = texts(chart);
        assert!(["10", "1000", "10000"].iter().all(|tick| texts.contains(&tick.to_string())));
    }
}
