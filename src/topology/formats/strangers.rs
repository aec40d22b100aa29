//! Formats that are not read, and must not pass for edge lists.

use super::{Error, edge_list, xml};
use crate::text::decode::quote;

const WEB_PAGE: &str = "a web page, not the file itself";
const LFS_POINTER: &str = "a Git LFS pointer, not the file itself";

/// How a line near the start begins, in lower case, and what that shows.
const MARKS: [(&str, &str); 13] = [
    ("*vertices", "a Pajek network"),
    ("%%matrixmarket", "a Matrix Market file"),
    ("p edge ", "a DIMACS graph"),
    ("p sp ", "a DIMACS graph"),
    ("dl n=", "a UCINET DL file"),
    ("leda.graph", "a LEDA graph"),
    ("(tlp ", "a Tulip graph"),
    ("nodedef>", "a GUESS GDF file"),
    ("graph (#nodes", "a GT-ITM graph"),
    ("from mininet", "a Mininet script"),
    ("set ns [", "an ns-2 script"),
    ("mpa model", "an aSHIIP topology"),
    ("version https://git-lfs", LFS_POINTER),
];
const START_LINES: usize = 50;

pub fn refuse(text: &str) -> Result<(), Error> {
    let Some(format) = resemblance(text) else { return Ok(()) };
    let advice = match [WEB_PAGE, LFS_POINTER].contains(&format.as_str()) {
        true => "download the raw file",
        false => "convert it to GraphML or an edge list",
    };
    Err(Error::new(format!("this looks like {format}; {advice}")))
}

fn resemblance(text: &str) -> Option<String> {
    let mut start = text.lines().take(START_LINES).map(|line| line.trim().to_lowercase());
    let marked = start.find_map(|line| MARKS.iter().find(|(mark, _)| line.starts_with(mark)));
    if let Some((_, format)) = marked {
        return Some((*format).to_owned());
    }
    let first = edge_list::lines(text).next()?.1.trim();
    let is_xml = ["<?xml", "<!", "<html"].iter().any(|start| first.starts_with(start));
    Some(match xml::root_name(text).filter(|_| is_xml) {
        Some("html" | "HTML") => WEB_PAGE.to_owned(),
        Some("gexf") => "GEXF".to_owned(),
        Some("rspec") => "a GENI RSpec".to_owned(),
        Some(root) => format!("XML with the root {}", quote(root)),
        None if first == "---" => "YAML, but not containerlab's".to_owned(),
        None if is_trivial_graph(text) => "the Trivial Graph Format".to_owned(),
        None if first == "[" || first.starts_with("[{") || first.starts_with("[[") => {
            "a JSON list, not node-link JSON".to_owned()
        }
        None => return None,
    })
}

/// Nodes numbered from 1 with their labels, a lone `#`, and links between the numbers.
fn is_trivial_graph(text: &str) -> bool {
    let Some((nodes, _)) = text.split_once("\n#\n") else { return false };
    (1..).zip(nodes.lines()).all(|(index, line)| {
        let (id, label) = line.split_once(' ').unwrap_or((line, ""));
        id.parse() == Ok(index) && !label.starts_with(|first: char| first.is_ascii_digit())
    })
}
