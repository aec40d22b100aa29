//! A map's names, which can be any text, made fit for nodes, resolvers and files.

use std::collections::HashSet;

use crate::topology::Topology;
use crate::wire::control::MAX_NAME_LEN;

/// What is kept of a long name. It leaves room for a number after it, and a host's before it.
const STEM: usize = 48;

/// What each node runs as: the map's name, unless a hello or a command line cannot hold that.
pub(super) fn node_names(topology: &Topology) -> Vec<String> {
    let shape = |name: &str| match name.len() <= MAX_NAME_LEN && !name.contains('\0') {
        true => name.to_owned(),
        false => name[..name.floor_char_boundary(STEM)].trim_end().replace('\0', "?"),
    };
    distinct(topology, shape, str::to_owned, &[])
}

/// A name in ASCII for each node, which differs from the others and from `reserved` in any case.
pub(super) fn labels(topology: &Topology, reserved: &[&str]) -> Vec<String> {
    let is_mark = |character: char| !character.is_ascii_alphanumeric();
    let shape = |name: &str| {
        let name = deunicode::deunicode_with_tofu(name, " ");
        let words = name.split(|character| is_mark(character) && !"-_.".contains(character));
        let words = words.map(|word| word.trim_matches(is_mark)).filter(|word| !word.is_empty());
        let mut label = words.collect::<Vec<_>>().join("-");
        // `h1.n0` is a host of `n0`.
        let first = label.split('.').next().unwrap_or_default();
        if first.strip_prefix(['h', 'H']).is_some_and(|number| number.parse::<u32>().is_ok()) {
            label = label.replacen('.', "-", 1);
        }
        match label[..label.len().min(STEM)].trim_end_matches(is_mark) {
            "" => "node".to_owned(),
            label => label.to_owned(),
        }
    };
    distinct(topology, shape, str::to_ascii_lowercase, reserved)
}

/// Shapes every name, and adds the node's id to one whose `key` is taken.
fn distinct(
    topology: &Topology,
    shape: impl Fn(&str) -> String,
    key: impl Fn(&str) -> String,
    reserved: &[&str],
) -> Vec<String> {
    let count = topology.node_count();
    let mut names: Vec<_> = (0..count).map(|node| shape(topology.name(node))).collect();
    let mut taken: HashSet<_> = reserved.iter().map(|name| key(name)).collect();
    // Names that needed no change choose first.
    let mut order: Vec<_> = (0..count).collect();
    order.sort_by_key(|&node| names[node] != topology.name(node));
    for node in order {
        let (stem, mut number) = (names[node].clone(), node + 1);
        while !taken.insert(key(&names[node])) {
            names[node] = format!("{stem}-{number}");
            number += count;
        }
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::topology::Format;

    fn map(names: &[&str]) -> Topology {
        let node = |(id, name)| format!("node [ id {id} label \"{name}\" ] ");
        let nodes: String = names.iter().enumerate().map(node).collect();
        Topology::parse(&format!("graph [ {nodes} ]"), Format::Gml).unwrap()
    }

    #[test]
    fn long_names_are_cut_between_characters_and_stay_apart() {
        let [stem, long] = [23, 40].map(|count| format!("x{}", "é".repeat(count)));
        let names = node_names(&map(&[&long, &(long.clone() + "!"), &stem, "A, b", "a, B"]));
        assert_eq!(names, [&format!("{stem}-1"), &format!("{stem}-2"), &stem, "A, b", "a, B"]);
    }

    #[test]
    fn labels_are_plain_and_differ_in_any_case() {
        let names = ["St. Louis, MO", "a b", "A-B", "r1.nyc", "../..", "Zürich", "Host"];
        let expected = ["St-Louis-MO", "a-b-2", "A-B", "r1.nyc", "node", "Zurich", "Host-7"];
        assert_eq!(labels(&map(&names), &["host"]), expected);
    }
}
