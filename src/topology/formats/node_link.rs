//! Node-link JSON, as NetworkX, TopoHub and D3 have it.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::{Draft, Error, Node, Properties};

/// Its elements are read one at a time: a tree of them all would take a hundred times their text.
#[derive(Deserialize)]
struct Graph<'a> {
    #[serde(default)]
    directed: bool,
    #[serde(borrow)]
    nodes: Vec<&'a RawValue>,
    #[serde(borrow, alias = "edges")]
    links: Vec<&'a RawValue>,
    #[serde(borrow)]
    graph: Option<&'a RawValue>,
}

/// Compares the port numbers that `show topology` writes with those that a topology gives.
#[derive(Default)]
struct Ports {
    next: BTreeMap<String, usize>,
    renumbered: usize,
}

impl Ports {
    fn take(&mut self, node: &str, stated: Option<&String>) {
        let Some(stated) = stated else { return };
        let next = self.next.entry(node.to_owned()).or_default();
        self.renumbered += usize::from(stated.parse() != Ok(*next));
        *next += 1;
    }
}

pub fn recognises(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

pub fn parse(text: &str) -> Result<Draft, Error> {
    let graph: Graph = serde_json::from_str(text).map_err(|error| {
        let others = [("\"adjacency\"", "NetworkX's adjacency"), ("\"elements\"", "Cytoscape's")];
        match others.iter().find(|(key, _)| text.contains(key)) {
            Some((_, other)) => Error::new(format!("{error}; this looks like {other} JSON")),
            None => Error::new(error),
        }
    })?;
    let mut draft = Draft::default();
    let in_element =
        |what, index: usize| move |error| Error::new(format!("{what} {}: {error}", index + 1));
    for (index, element) in graph.nodes.iter().enumerate() {
        node(element, index, &mut draft).map_err(in_element("node", index))?;
    }
    let mut ports = Ports::default();
    for (index, element) in graph.links.iter().enumerate() {
        link(element, graph.directed, &mut ports, &mut draft).map_err(in_element("link", index))?;
    }
    draft.tally("ports that get other numbers, in the order of the links", ports.renumbered);
    let whole = graph.graph.and_then(|graph| attributes(graph).ok()).unwrap_or_default();
    if whole.get("neighbors_only").is_some_and(|value| value == "true") {
        draft.note("this is one node's view of its neighbours, and not a whole fabric".into());
    }
    Ok(draft)
}

fn node(element: &RawValue, index: usize, draft: &mut Draft) -> Result<(), Error> {
    let (attributes, mut node) = (attributes(element)?, Node::default());
    attributes.iter().for_each(|(key, value)| node.set(key, value));
    // Without ids, links name nodes by their place in the list.
    draft.declare(attributes.get("id").unwrap_or(&index.to_string()), node)
}

fn link(
    element: &RawValue,
    directed: bool,
    ports: &mut Ports,
    draft: &mut Draft,
) -> Result<(), Error> {
    let (attributes, mut properties) = (attributes(element)?, Properties::directed(directed));
    let [Some(a), Some(b)] = ["source", "target"].map(|end| attributes.get(end)) else {
        return Err(Error::new("it lacks a source or a target"));
    };
    attributes.iter().try_for_each(|(key, value)| properties.set(key, value))?;
    ports.take(a, attributes.get("source_port"));
    ports.take(b, attributes.get("target_port"));
    draft.link([a, b], properties)
}

/// Each value as text. A list, which is the id of a grid's node, loses its white space.
fn attributes(element: &RawValue) -> Result<BTreeMap<String, String>, Error> {
    let object: BTreeMap<String, &RawValue> =
        serde_json::from_str(element.get()).map_err(|_| Error::new("it is no object"))?;
    let plain = |value: &str| match serde_json::from_str::<Option<String>>(value) {
        Ok(text) => text.unwrap_or_default(),
        Err(_) => value.split_whitespace().collect(),
    };
    Ok(object.into_iter().map(|(key, value)| (key, plain(value.get()))).collect())
}
