//! A fabric as an SVG picture.

mod placement;

use std::fmt::{self, Write};

use foldhash::HashMap;

use crate::text::{printable, shorten};
use placement::{Point, distance, place};

/// Placing nodes takes time and memory by the square of their number.
pub const MOST_NODES: usize = 2000;

/// Pixels: the least length of a link, the border, a line of the legend, and a character of it.
const SCALE: f64 = 130.0;
const MARGIN: f64 = 70.0;
const LINE: f64 = 22.0;
const CHARACTER: f64 = 8.0;

/// So many characters of a node's name are shown.
const LONGEST_NAME: usize = 26;
/// Pixels: how far a name stands above its node, and the height of a label.
const RAISED: f64 = 14.0;
const LABEL: f64 = 13.0;

/// Pixels by which a link's control point is moved to make way.
const BEND: f64 = 32.0;

/// The style of a link that works.
pub const PLAIN: &str = r##"stroke="#b6bcc6" stroke-width="1.5""##;
/// The style of one that carries nothing.
pub const BROKEN: &str = r##"stroke="#c62828" stroke-width="2" stroke-dasharray="3 5""##;

const INK: &str = "#27303f";
const ALARM: &str = "#c62828";
const HALO: &str =
    r#"stroke="white" stroke-width="4" stroke-linejoin="round" paint-order="stroke""#;

/// What to draw.
pub struct Picture {
    /// The nodes.
    pub nodes: Vec<Dot>,
    /// The indices of each link's nodes.
    pub links: Vec<[usize; 2]>,
    /// Words to write on some links, by their index.
    pub labels: Vec<(usize, String)>,
    /// From the bottom up. A link is drawn once for each layer that has it.
    pub layers: Vec<Layer>,
    /// Lines of text below the legend.
    pub notes: Vec<String>,
}

/// A node.
pub struct Dot {
    /// Its name.
    pub name: String,
    /// Edges are filled, the others hollow.
    pub is_edge: bool,
    /// It is drawn in red.
    pub is_troubled: bool,
}

/// Links in one style, and their line in the legend.
pub struct Layer {
    /// SVG attributes.
    pub style: &'static str,
    /// The indices of the links.
    pub links: Vec<usize>,
    /// Without one, it is left out of the legend.
    pub caption: Option<String>,
}

/// The centre and the width of some text.
struct Spot(Point, f64);

impl Spot {
    fn of(centre: Point, text: &str) -> Self {
        Self(centre, text.chars().count() as f64 * CHARACTER)
    }

    fn overlaps(&self, Self([x, y], width): &Self) -> bool {
        (self.0[0] - x).abs() < (self.1 + width) / 2.0 && (self.0[1] - y).abs() < LABEL
    }
}

impl Dot {
    fn label(&self) -> String {
        shorten(&self.name, LONGEST_NAME)
    }

    fn spot(&self, [x, y]: Point) -> Spot {
        Spot::of([x, y - RAISED - 4.0], &self.label())
    }
}

/// A quadratic Bézier curve.
struct Curve([Point; 3]);

impl Curve {
    fn new(from @ [x1, y1]: Point, to @ [x2, y2]: Point, aside: f64) -> Self {
        let bend = aside / distance(from, to).max(1.0);
        Self([from, [(x1 + x2) / 2.0 + (y2 - y1) * bend, (y1 + y2) / 2.0 - (x2 - x1) * bend], to])
    }

    fn at(&self, t: f64) -> Point {
        let (Self([a, b, c]), u) = (self, 1.0 - t);
        [0, 1].map(|axis| u * u * a[axis] + 2.0 * u * t * b[axis] + t * t * c[axis])
    }

    fn grazes(&self, point: Point) -> bool {
        (1..32).any(|step| distance(self.at(f64::from(step) / 32.0), point) < BEND / 2.0)
    }
}

impl Picture {
    fn widest_name(&self) -> f64 {
        self.nodes.iter().map(|node| node.spot([0.0; 2]).1).fold(0.0, f64::max)
    }

    /// The border on each axis, which has room for half of any name.
    fn margins(&self) -> [f64; 2] {
        [MARGIN.max(self.widest_name() / 2.0 + CHARACTER), MARGIN]
    }

    /// The centre of each node, in pixels.
    fn points(&self) -> Vec<Point> {
        let points = place(self.nodes.len(), &self.links);
        let least = |axis: usize| points.iter().map(|p| p[axis]).fold(f64::INFINITY, f64::min);
        let (corner, margins) = ([least(0), least(1)], self.margins());
        let scale = SCALE.max(self.widest_name());
        points
            .iter()
            .map(|p| [0, 1].map(|axis| (p[axis] - corner[axis]) * scale + margins[axis]))
            .collect()
    }

    /// Each link, bent aside from parallel ones and from nodes that it would seem to join.
    fn curves(&self, points: &[Point]) -> Vec<Curve> {
        let pairs = self.links.iter().map(|&[a, b]| [a.min(b), a.max(b)]);
        // For each pair of nodes, how far aside its next link goes.
        let mut ranks: HashMap<[usize; 2], f64> = HashMap::default();
        pairs.clone().for_each(|pair| *ranks.entry(pair).or_insert(0.5) -= 0.5);
        let curve = |pair: [usize; 2]| {
            let next = ranks.entry(pair).or_default();
            let rank = std::mem::replace(next, *next + 1.0);
            let [from, to] = pair.map(|node| points[node]);
            let bent = |extra: f64| Curve::new(from, to, (rank + extra) * BEND);
            let others = || points.iter().filter(|&&point| point != from && point != to);
            let mut candidates = [0.0, 1.0, -1.0, 2.0, -2.0].into_iter().map(bent);
            let clear = candidates.find(|curve| !others().any(|&point| curve.grazes(point)));
            clear.unwrap_or(bent(0.0))
        };
        pairs.map(curve).collect()
    }

    fn draw_links(&self, svg: &mut impl Write, points: &[Point]) -> fmt::Result {
        let curves = self.curves(points);
        for layer in &self.layers {
            writeln!(svg, r#"<g fill="none" {}>"#, layer.style)?;
            for &link in &layer.links {
                let Curve([[x1, y1], [x, y], [x2, y2]]) = curves[link];
                writeln!(svg, r#"<path d="M{x1:.0} {y1:.0}Q{x:.0} {y:.0} {x2:.0} {y2:.0}"/>"#)?;
            }
            writeln!(svg, "</g>")?;
        }
        let names = self.nodes.iter().zip(points).map(|(node, &point)| node.spot(point));
        let mut taken: Vec<Spot> = names.chain(points.iter().map(|&it| Spot(it, LINE))).collect();
        for (link, label) in &self.labels {
            // Parallel and crossing links have their middles close together.
            let spot = |t| Spot::of(curves[*link].at(t), label);
            let mut spots = [0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8].into_iter().map(spot);
            let free = spots.find(|spot| !taken.iter().any(|it| it.overlaps(spot)));
            let spot @ Spot([x, y], _) = free.unwrap_or(spot(0.5));
            taken.push(spot);
            centred(svg, [x, y + 4.0], r##"font-size="11" fill="#566070""##, label)?;
        }
        Ok(())
    }

    fn draw_nodes(&self, svg: &mut impl Write, points: &[Point]) -> fmt::Result {
        let colour = |node: &Dot| if node.is_troubled { ALARM } else { INK };
        for (node, [x, y]) in self.nodes.iter().zip(points) {
            let fill = if node.is_edge { colour(node) } else { "white" };
            let style = format!(r#"fill="{fill}" stroke="{}" stroke-width="2""#, colour(node));
            writeln!(svg, r#"<circle cx="{x:.0}" cy="{y:.0}" r="8" {style}/>"#)?;
        }
        self.nodes.iter().zip(points).try_for_each(|(node, &[x, y])| {
            centred(svg, [x, y - RAISED], &format!(r#"fill="{}""#, colour(node)), &node.label())
        })
    }
}

impl fmt::Display for Picture {
    fn fmt(&self, svg: &mut fmt::Formatter<'_>) -> fmt::Result {
        let points = self.points();
        let captions =
            self.layers.iter().filter_map(|it| Some((Some(it.style), it.caption.as_ref()?)));
        let legend: Vec<_> = captions.chain(self.notes.iter().map(|note| (None, note))).collect();
        let extent =
            |axis: usize| points.iter().map(|p| p[axis]).fold(0.0, f64::max) + self.margins()[axis];
        let longest = legend.iter().map(|(_, caption)| caption.chars().count()).max().unwrap_or(0);
        let width = extent(0).max(longest as f64 * CHARACTER + MARGIN + LINE).ceil();
        let height = (extent(1) + legend.len() as f64 * LINE).ceil();

        let size = format!(r#"width="{width}" height="{height}" viewBox="0 0 {width} {height}""#);
        let font = r#"font-family="sans-serif" font-size="13""#;
        writeln!(svg, r#"<svg xmlns="http://www.w3.org/2000/svg" {size} {font}>"#)?;
        writeln!(svg, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
        self.draw_links(svg, &points)?;
        self.draw_nodes(svg, &points)?;
        for (row, (style, caption)) in legend.into_iter().enumerate() {
            let (x, y) = (style.map_or(18.0, |_| MARGIN), extent(1) + (row as f64 - 0.5) * LINE);
            if let Some(style) = style {
                writeln!(svg, r#"<path d="M18 {y:.0}h42" {style}/>"#)?;
            }
            writeln!(svg, r#"<text x="{x}" y="{:.0}">{}</text>"#, y + 4.0, escaped(caption))?;
        }
        writeln!(svg, "</svg>")
    }
}

fn centred(svg: &mut impl Write, [x, y]: Point, style: &str, text: &str) -> fmt::Result {
    let place = format!(r#"x="{x:.0}" y="{y:.0}" text-anchor="middle""#);
    writeln!(svg, "<text {place} {style} {HALO}>{}</text>", escaped(text))
}

fn escaped(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
