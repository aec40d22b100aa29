//! Points that are drawn alike: lines, markers and areas.

use anyhow::Result;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::{Area, Point};

/// After Okabe and Ito: these stay apart for colour-blind readers.
const COLORS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(40, 40, 40),
];

/// Points that are drawn alike. A series with an empty label stays out of the legend.
pub struct Series {
    pub(super) label: String,
    look: Look,
    pub(super) points: Vec<Point>,
    pub(super) color: Option<usize>,
}

#[derive(Clone, Copy)]
enum Look {
    Line,
    MarkedLine,
    Dashed,
    Points,
    Crosses,
    Rings,
    Area,
    Note,
}

impl Series {
    /// The [`color`](Self::color) that is black.
    pub const BLACK: usize = COLORS.len() - 1;

    /// A solid line.
    pub fn line(label: impl Into<String>, points: impl IntoIterator<Item = Point>) -> Self {
        let points = points.into_iter().collect();
        Self { label: label.into(), look: Look::Line, points, color: None }
    }

    /// A solid line with a marker on each point.
    pub fn marked_line(label: impl Into<String>, points: impl IntoIterator<Item = Point>) -> Self {
        Self { look: Look::MarkedLine, ..Self::line(label, points) }
    }

    /// A dashed line, as for a model.
    pub fn dashed(label: impl Into<String>, points: impl IntoIterator<Item = Point>) -> Self {
        Self { look: Look::Dashed, ..Self::line(label, points) }
    }

    /// Markers alone.
    pub fn points(label: impl Into<String>, points: impl IntoIterator<Item = Point>) -> Self {
        Self { look: Look::Points, ..Self::line(label, points) }
    }

    /// Crosses, which stand out beside other series.
    pub fn crosses(label: impl Into<String>, points: impl IntoIterator<Item = Point>) -> Self {
        Self { look: Look::Crosses, ..Self::line(label, points) }
    }

    /// Rings, inside which another series' marker stays in view.
    pub fn rings(label: impl Into<String>, points: impl IntoIterator<Item = Point>) -> Self {
        Self { look: Look::Rings, ..Self::line(label, points) }
    }

    /// The shaded polygon that has these corners.
    pub fn area(label: impl Into<String>, corners: impl IntoIterator<Item = Point>) -> Self {
        Self { look: Look::Area, ..Self::line(label, corners) }
    }

    /// A line of the legend, and nothing else.
    pub fn note(text: impl Into<String>) -> Self {
        Self { look: Look::Note, ..Self::line(text, []) }
    }

    /// Gives it the colour of a chart's series number `index`, to pair it with that one.
    pub fn color(self, index: usize) -> Self {
        Self { color: Some(index), ..self }
    }

    /// Shows its look in a legend, to the right of this point.
    pub(super) fn draw_sample(&self, area: &Area, (x, y): (i32, i32)) -> Result<()> {
        let sample = match self.look {
            Look::Area => vec![(x, y - 4), (x + 24, y - 4), (x + 24, y + 4), (x, y + 4)],
            Look::Crosses | Look::Rings => vec![(x + 12, y)],
            _ => vec![(x, y), (x + 12, y), (x + 24, y)],
        };
        self.draw(area, sample)
    }

    pub(super) fn draw(&self, area: &Area, mut pixels: Vec<(i32, i32)>) -> Result<()> {
        let color = COLORS[self.color.unwrap_or(0) % COLORS.len()];
        let stroke = color.stroke_width(2);
        let mark = |pixels: &[_], radius, style: ShapeStyle| {
            pixels.iter().try_for_each(|&pixel| area.draw(&Circle::new(pixel, radius, style)))
        };
        pixels.dedup();
        if let (Look::Dashed, &[(x, y)]) = (self.look, &pixels[..]) {
            pixels = vec![(x - 23, y), (x + 23, y)];
        }
        match self.look {
            Look::Line => area.draw(&PathElement::new(pixels, stroke)),
            Look::MarkedLine => {
                mark(&pixels, 3, color.filled())?;
                area.draw(&PathElement::new(pixels, stroke))
            }
            Look::Dashed => area.draw(&DashedPathElement::new(pixels, 6, 4, stroke)),
            Look::Points => mark(&pixels, 2, color.mix(0.8).filled()),
            Look::Crosses => {
                pixels.iter().try_for_each(|&at| area.draw(&Cross::new(at, 5, stroke)))
            }
            Look::Rings => mark(&pixels, 6, color.stroke_width(1)),
            Look::Area => {
                // Without its outline, a bar that is narrower than a pixel would vanish.
                area.draw(&PathElement::new(pixels.clone(), color.mix(0.45)))?;
                area.draw(&Polygon::new(pixels, color.mix(0.45)))
            }
            Look::Note => Ok(()),
        }?;
        Ok(())
    }
}
