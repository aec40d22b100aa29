//! What a file says, and the defaults that turn it into a topology. Every reader ends here.

use std::time::Duration;

use foldhash::{HashMap, HashSet};

use super::generate::check_size;
use super::{Error, Link, MAX_NAME_BYTES, Topology};
use crate::text::decode::{number, quote};

const EARTH_RADIUS_KM: f64 = 6371.0;
const FIBRE_KM_PER_S: f64 = 200_000.0;
/// Two kilometres of fibre, for nodes that a map puts on the same spot.
const SAME_SITE_DELAY: Duration = Duration::from_micros(10);
const MAX_DELAY_MS: f64 = 3_600_000.0;

/// Nodes and links as a file gives them.
#[derive(Default)]
pub(super) struct Draft {
    nodes: Vec<Node>,
    by_id: HashMap<String, usize>,
    links: Vec<([usize; 2], Properties)>,
    notes: Vec<String>,
}

/// A node as a file gives it.
#[derive(Default)]
pub(super) struct Node {
    id: String,
    label: Option<String>,
    latitude: Option<f64>,
    longitude: Option<f64>,
}

/// What a file says about a link.
#[derive(Clone, Copy, Default)]
pub(super) struct Properties {
    delay: Option<Duration>,
    cost: Option<u16>,
    /// The file may list the way back as a link of its own.
    pub directed: bool,
}

impl Node {
    /// Takes an attribute, if it is one that matters here.
    pub fn set(&mut self, key: &str, value: &str) {
        let degrees = |limit| number(value).filter(|degrees| degrees.abs() <= limit);
        match key.to_lowercase().as_str() {
            "label" => self.label = Some(value.trim().to_owned()),
            "name" if self.label.is_none() => self.label = Some(value.trim().to_owned()),
            "latitude" | "lat" => self.latitude = degrees(90.0),
            "longitude" | "lon" | "long" | "lng" => self.longitude = degrees(360.0),
            _ => {}
        }
    }

    /// The delay of a fibre along the great circle, by the haversine formula.
    fn delay_to(&self, other: &Self) -> Option<Duration> {
        let [from, to] = [self.latitude?, other.latitude?].map(f64::to_radians);
        let across = (self.longitude? - other.longitude?).to_radians();
        let haversine = |angle: f64| (angle / 2.0).sin().powi(2);
        let chord = haversine(to - from) + from.cos() * to.cos() * haversine(across);
        let km = 2.0 * EARTH_RADIUS_KM * chord.clamp(0.0, 1.0).sqrt().asin();
        Some(Duration::from_secs_f64(km / FIBRE_KM_PER_S).max(SAME_SITE_DELAY))
    }
}

impl Properties {
    /// Takes an attribute, if it is one that matters here. An empty value is an absent one.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Error> {
        let value = value.trim();
        let refuse = |rule| Error::new(format!("the {key} {} is not {rule}", quote(value)));
        match key.to_lowercase().as_str() {
            _ if value.is_empty() => {}
            "delay" | "delay_ms" | "latency" | "latency_ms" => {
                let ms = number(value.strip_suffix("ms").unwrap_or(value))
                    .filter(|ms| (0.0..=MAX_DELAY_MS).contains(ms))
                    .ok_or_else(|| refuse("a number of milliseconds, from 0 to an hour"))?;
                self.delay = Some(Duration::from_nanos((ms * 1e6).round() as u64));
            }
            "cost" | "metric" => {
                let cost = number(value)
                    .filter(|cost| cost.fract() == 0.0 && (1.0..=65535.0).contains(cost))
                    .ok_or_else(|| refuse("a whole number from 1 to 65535"))?;
                self.cost = Some(cost as u16);
            }
            _ => {}
        }
        Ok(())
    }
}

impl Draft {
    /// Records something that the reader assumed or left out.
    pub fn note(&mut self, text: String) {
        self.notes.push(text);
    }

    /// Adds a node under an id that must be new.
    pub fn declare(&mut self, id: &str, node: Node) -> Result<(), Error> {
        if id.is_empty() {
            return Err(Error::new("a node has no name"));
        }
        let names = [id, node.label.as_deref().unwrap_or(id)];
        if let Some(name) = names.into_iter().find(|name| name.len() > MAX_NAME_BYTES) {
            let cause = format!("{} is over the limit of {MAX_NAME_BYTES} bytes", quote(name));
            return Err(Error::new(cause));
        }
        let index = self.nodes.len();
        check_size(index + 1, 0)?;
        if self.by_id.insert(id.to_owned(), index).is_some() {
            return Err(Error::new(format!("two nodes have the id {}", quote(id))));
        }
        self.nodes.push(Node { id: id.to_owned(), ..node });
        Ok(())
    }

    /// Adds a node unless it is there already.
    pub fn mention(&mut self, id: &str) -> Result<(), Error> {
        if !self.by_id.contains_key(id) {
            self.declare(id, Node::default())?;
        }
        Ok(())
    }

    /// Adds a link between two nodes that are there already.
    pub fn link(&mut self, ids: [&str; 2], properties: Properties) -> Result<(), Error> {
        let [a, b] = ids.map(|id| {
            let unknown = || Error::new(format!("a link ends at {}, which is no node", quote(id)));
            self.by_id.get(id).copied().ok_or_else(unknown)
        });
        self.links.push(([a?, b?], properties));
        check_size(0, self.links.len())
    }

    /// Applies the defaults, and records each.
    pub fn finish(mut self) -> Result<Topology, Error> {
        if self.nodes.is_empty() {
            return Err(Error::new("there are no nodes or links in it"));
        }
        self.drop_self_loops();
        self.merge_directions();
        self.derive_delays();
        let fallback = self.fallback_delay();
        let names = self.unique_names();
        let folded: HashSet<_> = names.iter().map(|name| name.to_lowercase()).collect();
        self.tally(
            "names that differ from another only in case, kept apart",
            names.len() - folded.len(),
        );
        let links = self.links.iter().map(|&(ends, Properties { delay, cost, .. })| {
            Link::between(ends, delay.unwrap_or(fallback), cost.unwrap_or(1).into())
        });
        let mut topology = Topology::assemble(names, links.collect())?;
        topology.defaults = self.notes;
        Ok(topology)
    }

    fn tally(&mut self, what: &str, count: usize) {
        if count > 0 {
            self.note(format!("{what}: {count}"));
        }
    }

    fn drop_self_loops(&mut self) {
        let listed = self.links.len();
        self.links.retain(|([a, b], _)| a != b);
        self.tally("links from a node to itself, left out", listed - self.links.len());
    }

    /// Makes one cable of each two directed links that mirror each other.
    fn merge_directions(&mut self) {
        let mut unanswered: HashMap<[usize; 2], Vec<Option<Duration>>> = HashMap::default();
        let mut uneven = 0;
        self.links.retain(|&([a, b], properties)| {
            if !properties.directed {
                return true;
            }
            let mirror = unanswered.get_mut(&[b, a]).and_then(Vec::pop);
            match mirror {
                Some(delay) => uneven += usize::from(delay != properties.delay),
                None => unanswered.entry([a, b]).or_default().push(properties.delay),
            }
            mirror.is_none()
        });
        let one_way = unanswered.values().map(Vec::len).sum();
        self.tally("links listed in one direction, taken to work in both", one_way);
        self.tally("links with another delay on the way back, given the first", uneven);
    }

    fn derive_delays(&mut self) {
        let (mut apart, mut together) = (0, 0);
        for ([a, b], link) in self.links.iter_mut().filter(|(_, link)| link.delay.is_none()) {
            link.delay = self.nodes[*a].delay_to(&self.nodes[*b]);
            match link.delay {
                Some(SAME_SITE_DELAY) => together += 1,
                Some(_) => apart += 1,
                None => {}
            }
        }
        self.tally("links with a delay from their coordinates, at 200 km per ms", apart);
        self.tally("links within one site, given a delay of 0.01 ms", together);
    }

    /// The median of the known delays.
    fn fallback_delay(&mut self) -> Duration {
        let mut known: Vec<_> = self.links.iter().filter_map(|(_, link)| link.delay).collect();
        known.sort_unstable();
        let (delay, source) = match known.get(known.len() / 2) {
            Some(&median) => (median, ", the median of the others"),
            None => (Link::DEFAULT_DELAY, ""),
        };
        let ms = delay.as_micros() as f64 / 1e3;
        let what = format!("links without a delay or coordinates, given {ms} ms{source}");
        self.tally(&what, self.links.len() - known.len());
        delay
    }

    /// A node's label, with its id added if another node has the same.
    fn unique_names(&mut self) -> Vec<String> {
        fn wanted(node: &Node) -> &str {
            node.label.as_deref().filter(|label| !label.is_empty()).unwrap_or(&node.id)
        }
        let mut uses: HashMap<&str, usize> = HashMap::default();
        self.nodes.iter().for_each(|node| *uses.entry(wanted(node)).or_default() += 1);
        let mut coined = HashSet::default();
        let names = self.nodes.iter().map(|node| {
            let mut name = wanted(node).to_owned();
            if uses[name.as_str()] > 1 {
                while uses.contains_key(name.as_str()) || !coined.insert(name.clone()) {
                    name = format!("{name}-{}", node.id);
                }
            }
            name
        });
        let names = names.collect();
        self.tally("nodes that share a label, named LABEL-ID", coined.len());
        names
    }
}
