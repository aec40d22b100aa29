use std::error::Error;
use std::fmt::Display;
use std::str::FromStr;
use std::time::Duration;

use aplasia::apl::{
    Bound, Config, ConfigError, CounterStore, Counters, Destination, Disjoint, DownCause, Event,
    Hop, Neighbor, Path, Refine, Rejected, Router, Transmit,
};
use aplasia::wire::{NodeId, Port};

use super::yields;

const _: f64 = Config::DEFAULT_BETA;
const _: [Duration; 2] = [Config::DEFAULT_HELLO_INTERVAL, Config::DEFAULT_ADVERTISEMENT_PERIOD];
const _: [usize; 3] = [Config::DEFAULT_PATHS, Config::MAX_PATHS, Config::DEFAULT_MAX_FRAME_LEN];

fn traits() {
    implement!(Refine, Disjoint, CounterStore: Copy + Default + Eq + Display + FromStr<Err = ConfigError>);
    implement!(ConfigError: Clone + Eq + Error);
    implement!(Rejected: Copy + Eq + Error);
    implement!(DownCause: Copy + Eq + Display);
    implement!(Event, Bound, Hop: Copy + Eq);
    implement!(Transmit, Path, Neighbor: Clone + Eq);
    implement!(Counters: Clone + Default + Eq);
    implement!(Destination<'_>: Copy);
    implement!(Config: Clone);
    implement!(Router: 'static);
}

fn settings(config: &mut Config, id: NodeId, name: impl Into<String>, fabric_ports: usize) {
    let _: [Refine; 3] = [Refine::None, Refine::Lon, Refine::Exact];
    let _: [Disjoint; 2] = [Disjoint::Nodes, Disjoint::Links];
    let _: [CounterStore; 2] = [CounterStore::Table, CounterStore::Fifo(1_usize)];
    let _: Config = Config::new(id, name, fabric_ports);
    let _: fn(&Config) -> Result<(), ConfigError> = Config::validate;
    fields!(config {
        id: NodeId,
        name: String,
        fabric_ports: usize,
        edge: bool,
        cache: bool,
        beta: f64,
        refine: Refine,
        disjoint: Disjoint,
        hello_interval: Duration,
        advertisement_period: Duration,
        paths: usize,
        costs: Vec<u16>,
        counters: CounterStore,
        max_frame_len: usize,
        seed: u64,
    });
}

fn routers(router: &Router) {
    let _: fn(Config, Duration) -> Result<Router, ConfigError> = Router::new;
    let _: fn(&mut Router, Duration, Port, &[u8]) -> Result<(), Rejected> = Router::receive;
    let _: fn(&mut Router, Duration, Port) = Router::heard;
    let _: fn(&mut Router, Duration, Port, bool) = Router::set_carrier;
    let _: fn(&mut Router, Duration, NodeId, Port) = Router::link_failed;
    let _: fn(&mut Router, NodeId) = Router::prioritize;
    let _: fn(&mut Router, Duration) = Router::advance;
    let _: fn(&Router) -> Duration = Router::next_deadline;
    let _: fn(&mut Router) -> Option<Transmit> = Router::poll_transmit;
    let _: fn(&mut Router) -> Option<Event> = Router::poll_event;
    let _: fn(&Router, Port) -> Option<&Neighbor> = Router::neighbor;
    let _: fn(&Router, Port) -> bool = Router::is_dead;
    let _: fn(&Router, NodeId) -> Option<Destination<'_>> = Router::destination;
    let _: fn(&Router, NodeId) -> Option<&str> = Router::name_of;
    let _: fn(&Router) -> &Counters = Router::counters;
    yields::<Destination<'_>>(router.destinations());
    yields::<NodeId>(router.duplicate_ids());
}

fn paths<'a>(_: Destination<'a>) {
    let _: fn(&Destination<'a>) -> NodeId = Destination::id;
    let _: fn(&Destination<'a>) -> &'a str = Destination::name;
    let _: fn(&Destination<'a>) -> bool = Destination::is_edge;
    let _: fn(&Destination<'a>) -> &'a [Path] = Destination::paths;
    let _: fn(&Path) -> &[Hop] = Path::hops;
    let _: fn(&Path) -> u64 = Path::cost;
    let _: fn(&Hop) -> NodeId = Hop::node;
    let _: [fn(&Hop) -> Port; 2] = [Hop::output, Hop::input];
    let _: fn(&Neighbor) -> NodeId = Neighbor::id;
    let _: fn(&Neighbor) -> &str = Neighbor::name;
    let _: fn(&Neighbor) -> Port = Neighbor::remote_port;
}

fn output(transmit: &mut Transmit, port: Port, id: NodeId, cause: DownCause) {
    use {DownCause::*, Rejected::*};
    fields!(transmit { port: Port, bytes: Vec<u8> });
    let _: [fn(NodeId) -> Event; 3] = [Event::PathsChanged, Event::DuplicateId, Event::PathTooLong];
    let _ = [Event::NeighborUp { port, id }, Event::NeighborDown { port, id, cause }];
    let _: [DownCause; 4] = [Carrier, Silent, OneWay, Restarted];
    let _: [Rejected; 5] = [Malformed, UnknownType, PortDown, NotNeighbor, OwnId];
}

fn counts(counters: &mut Counters) {
    use Bound::*;
    let _: [Bound; 8] = [
        FloodCounters,
        FrameLength,
        Nodes,
        Links,
        PathLength,
        DuplicateIds,
        TransmitQueue,
        EventQueue,
    ];
    let _: fn(Bound) -> &'static str = Bound::name;
    let _: fn(&Counters, Bound) -> u64 = Counters::hits;
    fields!(counters { path_changes: u64, failovers: u64, advertisements: u64 });
    yields::<(Bound, u64)>(counters.bounds());
}
