//! GraphML, as the Internet Topology Zoo, NetworkX, Gephi and yEd write it.

use foldhash::HashMap;
use roxmltree::{Document, Node as Element, ParsingOptions};

use super::draft::{Draft, Node, Properties};
use super::{Error, MAX_NAME_BYTES, MAX_NESTING};

/// The parser compares every attribute of a tag with every other.
const MAX_ATTRIBUTES: usize = 64;
/// The parser copies the namespaces in scope to each element that declares one.
const MAX_NAMESPACES: usize = 1024;
/// Each default is applied to each node or edge.
const MAX_DEFAULTS: usize = 64;

/// The `<key>` declarations.
struct Keys<'a> {
    names: HashMap<&'a str, &'a str>,
    /// What each default is for, its name and its value.
    defaults: Vec<(&'a str, &'a str, &'a str)>,
}

pub(super) fn parse(text: &str) -> Result<Draft, Error> {
    check_shape(text)?;
    // XML allows nothing before its declaration, but editors leave blank lines there.
    let xml = text.trim_start();
    let skipped = text.len() - xml.len();
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(xml, options).map_err(|error| {
        use roxmltree::Error::{UnclosedRootNode, UnexpectedEndOfStream};
        let line = match error {
            UnclosedRootNode | UnexpectedEndOfStream => line_at(text, text.trim_end().len()),
            _ => line_at(text, skipped) - 1 + error.pos().row as usize,
        };
        Error::at(line, format!("not well-formed XML: {error}"))
    })?;
    read(document.root_element())
        .map_err(|(element, error)| error.on_line(line_at(text, skipped + element.range().start)))
}

fn read<'a>(root: Element<'a, 'a>) -> Result<Draft, (Element<'a, 'a>, Error)> {
    let mut graphs = root.children().filter(|child| child.has_tag_name("graph"));
    let graph = graphs.next().ok_or((root, Error::new("there is no <graph>: not GraphML")))?;
    if let Some(second) = graphs.next() {
        return Err((second, Error::new("a second graph; keep one in each file")));
    }
    let keys = Keys::of(root).map_err(|error| (root, error))?;
    let all = |tag| graph.descendants().filter(move |element| element.has_tag_name(tag));
    if let Some(hyperedge) = all("hyperedge").next() {
        return Err((hyperedge, Error::new("a hyperedge is no cable; write it as edges")));
    }
    let mut draft = Draft::default();
    for element in all("node") {
        let mut node = Node::default();
        keys.attributes(element).for_each(|(key, value)| node.set(key, value));
        let declared = required(element, "id").and_then(|id| draft.declare(id, node));
        declared.map_err(|error| (element, error))?;
    }
    let directed = graph.attribute("edgedefault") == Some("directed");
    for element in all("edge") {
        edge(element, &keys, directed, &mut draft).map_err(|error| (element, error))?;
    }
    Ok(draft)
}

fn edge(element: Element, keys: &Keys, directed: bool, draft: &mut Draft) -> Result<(), Error> {
    let mut properties = Properties::default();
    properties.directed = element.attribute("directed").map_or(directed, |flag| flag == "true");
    keys.attributes(element).try_for_each(|(key, value)| properties.set(key, value))?;
    draft.link([required(element, "source")?, required(element, "target")?], properties)
}

fn required<'a>(element: Element<'a, '_>, name: &str) -> Result<&'a str, Error> {
    let missing = || Error::new(format!("this <{}> has no {name}", element.tag_name().name()));
    element.attribute(name).ok_or_else(missing)
}

impl<'a> Keys<'a> {
    fn of(root: Element<'a, 'a>) -> Result<Self, Error> {
        let mut keys = Self { names: HashMap::default(), defaults: Vec::new() };
        for key in root.children().filter(|child| child.has_tag_name("key")) {
            let Some(id) = key.attribute("id") else { continue };
            // No long name or default means anything here, and each would be read once per use.
            let is_short = |text: &&str| text.len() <= MAX_NAME_BYTES;
            let name =
                Some(key.attribute("attr.name").unwrap_or(id)).filter(is_short).unwrap_or("");
            keys.names.insert(id, name);
            let default = key.children().find(|child| child.has_tag_name("default"));
            if let Some(value) = default.and_then(|default| default.text()).filter(is_short) {
                keys.defaults.push((key.attribute("for").unwrap_or("all"), name, value));
            }
        }
        if keys.defaults.len() > MAX_DEFAULTS {
            return Err(Error::new(format!("over the limit of {MAX_DEFAULTS} default values")));
        }
        Ok(keys)
    }

    /// The names and values that apply to an element, the weakest first.
    fn attributes(&self, element: Element<'a, 'a>) -> impl Iterator<Item = (&'a str, &'a str)> {
        let defaults = self.defaults.iter().filter_map(move |&(owner, name, value)| {
            (owner == "all" || element.has_tag_name(owner)).then_some((name, value))
        });
        let data = element.children().filter(|child| child.has_tag_name("data"));
        defaults.chain(data.filter_map(|data| {
            // yEd keeps a node's label with its drawing.
            if let Some(label) = data.descendants().find(|part| part.has_tag_name("NodeLabel")) {
                return Some(("name", label.text()?));
            }
            let key = data.attribute("key")?;
            Some((self.names.get(key).copied().unwrap_or(key), data.text()?))
        }))
    }
}

/// Refuses what would cost the XML parser its stack or much time, before it starts.
fn check_shape(text: &str) -> Result<(), Error> {
    let (mut depth, mut namespaces) = (0usize, 0);
    let mut rest = text;
    while let Some(start) = rest.find('<') {
        rest = &rest[start..];
        let refuse = |cause| Err(Error::at(line_at(text, text.len() - rest.len()), cause));
        let opaque = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
        if let Some((open, close)) = opaque.iter().find(|(open, _)| rest.starts_with(open)) {
            rest = rest[open.len()..].split_once(close).map_or("", |(_, after)| after);
            continue;
        }
        let (tag, attributes) = first_tag(rest);
        if tag.starts_with("<!") {
            if tag.contains('[') {
                return refuse("a DOCTYPE with definitions of its own is not read".to_owned());
            }
        } else if tag.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !tag.ends_with('/') {
            depth += 1;
        }
        namespaces += tag.matches("xmlns").count();
        for (count, limit, what) in [
            (depth, MAX_NESTING, "nested elements"),
            (attributes, MAX_ATTRIBUTES, "attributes in a tag"),
            (namespaces, MAX_NAMESPACES, "namespace declarations"),
        ] {
            if count > limit {
                return refuse(format!("over the limit of {limit} {what}"));
            }
        }
        rest = &rest[tag.len()..];
    }
    Ok(())
}

/// The text up to the first `>` outside quotes, and how many attributes it has.
fn first_tag(text: &str) -> (&str, usize) {
    let (mut quote, mut attributes) = (None, 0);
    for (offset, byte) in text.bytes().enumerate() {
        match (quote, byte) {
            (None, b'>') => return (&text[..offset], attributes),
            (None, b'=') => attributes += 1,
            (None, b'"' | b'\'') => quote = Some(byte),
            (Some(open), _) if open == byte => quote = None,
            _ => {}
        }
    }
    (text, attributes)
}

fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}
