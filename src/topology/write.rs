//! A topology as the text of a file.

use std::path::Path;

use foldhash::{HashMap, HashSet};
use serde_json::json;

use super::{Error, Link, MAX_FILE_BYTES, Topology};
use crate::text::decode::quote;

type Writer = fn(&Topology) -> String;

const WRITERS: [(&[&str], Writer); 4] = [
    (&["edges", "edgelist", "txt"], edge_list),
    (&["graphml"], graphml),
    (&["json"], node_link),
    (&["dot", "gv"], dot),
];

impl Topology {
    /// The text for the file `path`, in the format that its extension names.
    ///
    /// Fails unless reading it gives the same nodes and links.
    #[doc(hidden)]
    pub fn render(&self, path: &Path) -> Result<String, Error> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let refuse = |cause: &str| Error::new(cause).in_file(path);
        let (_, write) = WRITERS
            .iter()
            .find(|(extensions, _)| extensions.contains(&extension.as_str()))
            .ok_or_else(|| refuse("end the name in .edges, .graphml, .json or .dot"))?;
        let text = write(self);
        if text.len() as u64 > MAX_FILE_BYTES {
            let limit = MAX_FILE_BYTES >> 20;
            return Err(refuse(&format!(
                "it would be over the limit of {limit} MiB, and not be read"
            )));
        }
        let read = Self::recognise(&text, path).ok();
        if !read.as_ref().is_some_and(|read| read.is_same_as(self)) {
            let kept: Option<HashSet<_>> = read.as_ref().map(|read| read.names().collect());
            let lost = kept.and_then(|kept| self.names().position(|name| !kept.contains(name)));
            let what = match lost {
                Some(node) if self.ports(node).is_empty() => {
                    format!("{}, a node without links", quote(self.name(node)))
                }
                Some(node) => format!("the name {}", quote(self.name(node))),
                None if self.link_count() == 0 => "a map without links".to_owned(),
                None => "this map".to_owned(),
            };
            return Err(refuse(&format!("this format cannot hold {what}; .json can")));
        }
        Ok(text)
    }

    fn is_same_as(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|topology| {
            topology.links().iter().map(|link| {
                let [a, b] = topology.end_names(link);
                (a.min(b), a.max(b), link.delay(), link.cost())
            })
        });
        self.node_count() == other.node_count() && ours.eq(theirs)
    }

    fn end_names(&self, link: &Link) -> [&str; 2] {
        link.ends().map(|end| self.name(end.node()))
    }
}

fn milliseconds(link: &Link) -> f64 {
    link.delay().as_nanos() as f64 / 1e6
}

fn edge_list(topology: &Topology) -> String {
    let cell = |name: &str| match name.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c)) {
        true => name.to_owned(),
        false => format!("\"{}\"", name.replace('"', "\"\"")),
    };
    // Parallel links keep one direction, or they would read as the two ways of one link.
    let mut directions = HashMap::default();
    let rows = topology.links().iter().map(|link| {
        let [a, b] = topology.end_names(link);
        let [a, b] = directions.entry([a.min(b), a.max(b)]).or_insert([a, b]).map(cell);
        format!("{a} {b} {} {}\n", milliseconds(link), link.cost())
    });
    format!("# source target delay_ms cost\n{}", rows.collect::<String>())
}

fn graphml(topology: &Topology) -> String {
    let escape =
        |name: &str| name.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;");
    let nodes = topology.names().map(|name| format!("    <node id=\"{}\"/>\n", escape(name)));
    let edges = topology.links().iter().map(|link| {
        let [a, b] = topology.end_names(link).map(escape);
        let (delay, cost) = (milliseconds(link), link.cost());
        let data = format!(r#"<data key="delay">{delay}</data><data key="cost">{cost}</data>"#);
        format!("    <edge source=\"{a}\" target=\"{b}\">{data}</edge>\n")
    });
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="delay" for="edge" attr.name="delay_ms" attr.type="double"/>
  <key id="cost" for="edge" attr.name="cost" attr.type="int"/>
  <graph edgedefault="undirected">
{}  </graph>
</graphml>
"#,
        nodes.chain(edges).collect::<String>()
    )
}

fn node_link(topology: &Topology) -> String {
    let nodes: Vec<_> = topology.names().map(|name| json!({ "id": name })).collect();
    let edges = topology.links().iter().map(|link| {
        let [a, b] = topology.end_names(link);
        json!({ "source": a, "target": b, "delay_ms": milliseconds(link), "cost": link.cost() })
    });
    let edges: Vec<_> = edges.collect();
    let graph = json!({ "directed": false, "multigraph": true, "graph": {}, "nodes": nodes, "edges": edges });
    format!("{graph:#}\n")
}

fn dot(topology: &Topology) -> String {
    let id = |name: &str| format!("\"{}\"", name.replace('"', "\\\""));
    let nodes = topology.names().map(|name| format!("  {};\n", id(name)));
    let edges = topology.links().iter().map(|link| {
        let [a, b] = topology.end_names(link).map(id);
        format!("  {a} -- {b} [delay_ms={}, cost={}];\n", milliseconds(link), link.cost())
    });
    format!("graph {{\n{}}}\n", nodes.chain(edges).collect::<String>())
}
