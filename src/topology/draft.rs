//! What a file says, and the defaults that turn it into a topology. Every reader ends here.

use std::collections::BTreeSet;
use std::time::Duration;

use foldhash::{HashMap, HashSet};

use super::attributes::{Node, Properties, SAME_SITE_DELAY};
use super::generate::check_size;
use super::{Error, Link, MAX_NAME_BYTES, Topology};
use crate::text::decode::quote;

/// How many attributes that look like delays are named.
const MAX_DOUBTS: usize = 8;

/// Nodes and links as a file gives them.
#[derive(Default)]
pub(super) struct Draft {
    nodes: Vec<(String, Node)>,
    by_id: HashMap<String, usize>,
    links: Vec<([usize; 2], Properties)>,
    notes: Vec<String>,
    doubtful: BTreeSet<Box<str>>,
    /// The format lets a link be listed in one direction or in both.
    pub mirrors_are_optional: bool,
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
        self.nodes.push((id.to_owned(), node));
        Ok(())
    }

    /// Adds a node unless it is there already.
    pub fn mention(&mut self, id: &str) -> Result<&mut Node, Error> {
        if !self.has(id) {
            self.declare(id, Node::default())?;
        }
        Ok(&mut self.nodes[self.by_id[id]].1)
    }

    pub fn has(&self, id: &str) -> bool {
        self.by_id.contains_key(id)
    }

    /// Adds a link between two nodes that are there already.
    pub fn link(&mut self, ids: [&str; 2], mut properties: Properties) -> Result<(), Error> {
        let [a, b] = ids.map(|id| {
            let unknown = || Error::new(format!("a link ends at {}, which is no node", quote(id)));
            self.by_id.get(id).copied().ok_or_else(unknown)
        });
        let has_room = self.doubtful.len() < MAX_DOUBTS;
        self.doubtful.extend(properties.doubtful.take().filter(|_| has_room));
        self.links.push(([a?, b?], properties));
        check_size(0, self.links.len())
    }

    /// Adds a link, and those of its ends that are new.
    pub fn join(&mut self, ids: [&str; 2], properties: Properties) -> Result<(), Error> {
        ids.iter().try_for_each(|id| self.mention(id).map(drop))?;
        self.link(ids, properties)
    }

    /// Takes an attribute of the whole graph. FNSS states there the unit of all delays.
    pub fn set(&mut self, key: &str, value: &str) {
        if key == "delay_unit" && value != "ms" {
            let unit = quote(value);
            self.note(format!("the delay_unit {unit} is left out, so bare delays count as ms"));
        }
    }

    /// For a format that does not say whether it lists a link in each direction.
    pub fn take_mirrors_for_directions(&mut self) {
        let mut surplus: HashMap<[usize; 2], isize> = HashMap::default();
        for &([a, b], _) in self.links.iter().filter(|([a, b], it)| a != b && !it.directed) {
            *surplus.entry([a.min(b), a.max(b)]).or_default() += if a < b { 1 } else { -1 };
        }
        // Between two nodes alone, they are more likely two cables.
        if surplus.len() > 1 && surplus.values().all(|&surplus| surplus == 0) {
            self.links.iter_mut().for_each(|(_, link)| link.directed = true);
            self.note("every link is listed in both directions, which are taken as one".into());
        }
    }

    /// Applies the defaults, and records each.
    pub fn finish(mut self) -> Result<Topology, Error> {
        if self.nodes.is_empty() {
            return Err(Error::new("there are no nodes or links in it"));
        }
        self.drop_self_loops();
        self.merge_directions();
        self.derive_delays();
        for name in std::mem::take(&mut self.doubtful) {
            self.note(format!("an attribute that looks like a delay, left out: {name}"));
        }
        let fallback = self.fallback_delay();
        let names = self.unique_names();
        let twins = |fold: fn(&str) -> String| {
            names.len() - names.iter().map(|name| fold(name)).collect::<HashSet<_>>().len()
        };
        let respaced = |name: &str| name.split_whitespace().collect::<Vec<_>>().join(" ");
        self.tally(
            "names that differ from another only in case, kept apart",
            twins(str::to_lowercase),
        );
        self.tally(
            "names that differ from another only in their spaces, kept apart",
            twins(respaced),
        );
        let links = self.links.iter().map(|&(ends, Properties { delay, cost, limits, .. })| {
            Link::between(ends, delay.unwrap_or(fallback), cost.unwrap_or(1).into()).with(limits)
        });
        let mut topology = Topology::assemble(names, links.collect())?;
        topology.defaults = self.notes;
        Ok(topology)
    }

    /// Records how often something was assumed or left out, if at all.
    pub fn tally(&mut self, what: &str, count: usize) {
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
        let mut unanswered: HashMap<[usize; 2], Vec<_>> = HashMap::default();
        let mut uneven = 0;
        self.links.retain(|&([a, b], ref properties)| {
            if !properties.directed {
                return true;
            }
            let figures = (properties.delay, properties.cost);
            let mirror = unanswered.get_mut(&[b, a]).and_then(Vec::pop);
            match mirror {
                Some(first) => uneven += usize::from(first != figures),
                None => unanswered.entry([a, b]).or_default().push(figures),
            }
            mirror.is_none()
        });
        if !self.mirrors_are_optional {
            let one_way = unanswered.values().map(Vec::len).sum();
            self.tally("links listed in one direction, taken to work in both", one_way);
        }
        self.tally("links with another delay or cost on the way back, given the first", uneven);
    }

    /// Gives a link without a delay that of its length, its ends' places or its weight.
    fn derive_delays(&mut self) {
        let planar = self.nodes.iter().find_map(|(id, node)| Some((id, node.planar_coordinate()?)));
        let planar = planar.map(|(id, (name, value))| {
            let cause = format!("node {} has a {name} of {value}", quote(id));
            format!("coordinates that are not degrees, left out: {cause}")
        });
        let (mut by_length, mut apart, mut together, mut by_weight) = (0, 0, 0, 0);
        let mut weights = 0;
        for ([a, b], link) in self.links.iter_mut().filter(|(_, link)| link.delay.is_none()) {
            let by_place = self.nodes[*a].1.delay_to(&self.nodes[*b].1);
            let by_place = by_place.filter(|_| planar.is_none());
            link.delay = link.by_length.or(by_place).or(link.by_weight);
            weights += usize::from(link.by_weight.is_some());
            match (link.by_length, by_place) {
                (Some(_), _) => by_length += 1,
                (_, Some(SAME_SITE_DELAY)) => together += 1,
                (_, Some(_)) => apart += 1,
                _ => by_weight += usize::from(link.delay.is_some()),
            }
        }
        self.notes.extend(planar);
        self.tally("links with a delay from their length, at 200 km per ms", by_length);
        self.tally("links with a delay from their coordinates, at 200 km per ms", apart);
        self.tally("links within one site, given a delay of 0.01 ms", together);
        self.tally("links with their weight for a delay in ms", by_weight);
        self.tally("links whose weight was left out", weights - by_weight);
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
        fn wanted((id, node): &(String, Node)) -> &str {
            node.label.as_deref().filter(|label| !label.is_empty()).unwrap_or(id)
        }
        let mut uses: HashMap<&str, usize> = HashMap::default();
        self.nodes.iter().for_each(|node| *uses.entry(wanted(node)).or_default() += 1);
        let mut coined = HashSet::default();
        let names = self.nodes.iter().map(|node| {
            let mut name = wanted(node).to_owned();
            if uses[name.as_str()] > 1 {
                while uses.contains_key(name.as_str()) || !coined.insert(name.clone()) {
                    name = format!("{name}-{}", node.0);
                }
            }
            name
        });
        let names = names.collect();
        self.tally("nodes that share a label, named LABEL-ID", coined.len());
        names
    }
}
