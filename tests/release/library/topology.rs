use std::hash::Hash;
use std::path::Path;
use std::time::Duration;

use aplasia::topology::{End, Error, Format, Link, Peer, Topology};
use aplasia::wire::Port;

fn traits() {
    implement!(Topology: Clone);
    implement!(Error: Clone + std::error::Error);
    implement!(Link, Format: Copy + Eq);
    implement!(End: Copy + Default + Eq + Hash);
    implement!(Peer: Copy + Default + Eq);
}

fn sources(nodes: usize, pairs: impl IntoIterator<Item = (usize, usize)>) {
    let _: [Format; 4] = [Format::EdgeList, Format::Gml, Format::GraphMl, Format::Rocketfuel];
    let _: Result<Topology, Error> = Topology::from_links(nodes, pairs);
    let _: fn(&str) -> Result<Topology, Error> = Topology::load;
    let _: fn(&str, u64) -> Result<Topology, Error> = Topology::load_seeded;
    let _: fn(&Path) -> Result<Topology, Error> = Topology::read;
    let _: fn(&str, Format) -> Result<Topology, Error> = Topology::parse;
    let _: fn(&Error) -> Option<usize> = Error::line;
    let _: fn(&Error) -> bool = Error::is_usage;
}

fn graphs() {
    let _: [fn(&Topology) -> usize; 3] =
        [Topology::node_count, Topology::link_count, Topology::diameter];
    let _: fn(&Topology, usize) -> &str = Topology::name;
    let _: fn(&Topology, &str) -> Option<usize> = Topology::find;
    let _: fn(&Topology) -> &[Link] = Topology::links;
    let _: fn(&Topology, usize) -> &[Peer] = Topology::ports;
    let _: fn(&Topology) -> f64 = Topology::mean_degree;
    let _: fn(&Topology) -> &[String] = Topology::defaults;
    let _: fn(&Topology) -> Vec<Vec<usize>> = Topology::components;
}

fn links() {
    let _: fn(&Link) -> [End; 2] = Link::ends;
    let _: fn(&Link) -> Duration = Link::delay;
    let _: fn(&Link) -> u32 = Link::cost;
    let _: fn(&End) -> usize = End::node;
    let _: fn(&End) -> Port = End::port;
    let _: [fn(&Peer) -> usize; 2] = [Peer::node, Peer::link];
    let _: fn(&Peer) -> Port = Peer::port;
}
