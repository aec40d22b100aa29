//! A run's paths, as one JSON line for each ordered pair.

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use aplasia::sim::Run;
use aplasia::text::save;
use aplasia::topology::Topology;
use serde::Serialize;

#[derive(Serialize)]
struct DumpedPair<'a> {
    src: &'a str,
    dst: &'a str,
    primary: Option<Vec<&'a str>>,
    secondary: Option<Vec<&'a str>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    further: Vec<Vec<&'a str>>,
}

pub fn write(path: &Path, topology: &Topology, run: &Run<'_>) -> Result<()> {
    save::write(path, |file| {
        for (source, destination) in run.pairs() {
            let names =
                |nodes: Vec<usize>| nodes.into_iter().map(|node| topology.name(node)).collect();
            let mut paths = run.paths(source, destination).map(names);
            let pair = DumpedPair {
                src: topology.name(source),
                dst: topology.name(destination),
                primary: paths.next(),
                secondary: paths.next(),
                further: paths.collect(),
            };
            writeln!(file, "{}", serde_json::to_string(&pair)?)?;
        }
        Ok(())
    })
}
