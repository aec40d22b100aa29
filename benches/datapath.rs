//! The cost of transit, encapsulation and decapsulation, on a real worker.
//!
//! Frames come from memory and go nowhere. `driver alone` is the cost of that by itself,
//! which each of the other figures includes.

use std::sync::Arc;
use std::time::Instant;

use aplasia::counters::Drops;
use aplasia::datapath::{
    Destination, Idle, Path, PortView, Queues, Settings, Shared, Snapshot, Tallies, Worker,
};
use aplasia::io::{BATCH, BURST, Batch, HeapBuffer, HeapPool, Pool, RxQueue, Sent, TxQueue};
use aplasia::port::Role;
use aplasia::wire::{ETHERTYPE, Header, Kind, NodeId, Port, Route};
use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, Throughput, criterion_group, criterion_main};
use etherparse::PacketBuilder;
use rand::{RngExt, SeedableRng};

const NODE: NodeId = NodeId::new(1000);
const FABRIC_PORTS: Port = 9;
const HOST_PORT: Port = FABRIC_PORTS;
const EDGES: u32 = 100;
const HOSTS: u32 = 10_000;

/// Gives its frames over and over.
struct Replay {
    frames: Vec<Vec<u8>>,
    next: usize,
}

impl RxQueue<HeapPool> for Replay {
    fn receive(&mut self, pool: &HeapPool, batch: &mut Batch<HeapBuffer>, _: &Drops) {
        for _ in 0..BURST {
            batch.push(pool.copy_of(&self.frames[self.next]).unwrap());
            self.next = if self.next + 1 == self.frames.len() { 0 } else { self.next + 1 };
        }
    }
}

struct Discard;

impl TxQueue<HeapBuffer> for Discard {
    fn transmit(&mut self, batch: &mut Batch<HeapBuffer>, _: &Drops) -> Sent {
        Sent { frames: batch.drain(..).count(), link_down: false }
    }
}

fn edge_of(host: u32) -> NodeId {
    NodeId::new((host % EDGES).into())
}

/// A 60-byte UDP frame between two hosts.
fn udp(from: u32, to: u32) -> Vec<u8> {
    let mac = |host: u32| NodeId::new(2 << 40 | u64::from(host)).to_bytes();
    let ip =
        PacketBuilder::ethernet2(mac(from), mac(to)).ipv4(from.to_be_bytes(), to.to_be_bytes(), 64);
    let mut frame = Vec::new();
    ip.udp(1000, 9).write(&mut frame, &[0; 18]).unwrap();
    frame
}

fn routed(source: NodeId, ports: &[Port], payload: &[u8]) -> Vec<u8> {
    let route = Route::from_ports(ports).unwrap();
    let bytes = Header::new(Kind::DATA, source, NODE).encode(&route, payload).unwrap();
    [&[0xff; 12][..], &ETHERTYPE.to_be_bytes(), &bytes].concat()
}

/// Frames of 60 bytes that are to leave on one of the first `outputs` ports.
fn passing(hops: usize, outputs: Port) -> Vec<Vec<u8>> {
    let mut random = rand_pcg::Pcg32::seed_from_u64(1);
    let frame =
        |_| routed(edge_of(0), &vec![random.random_range(1..=outputs); hops], &vec![0; 24 - hops]);
    (0..4096).map(frame).collect()
}

fn from_remote_hosts() -> Vec<Vec<u8>> {
    (0..HOSTS).map(|host| routed(edge_of(host), &[0], &udp(host, HOSTS))).collect()
}

fn to_remote_hosts() -> Vec<Vec<u8>> {
    (0..HOSTS).map(|host| udp(HOSTS, host)).collect()
}

fn worker(node: &Arc<Shared>, input: Port, frames: Vec<Vec<u8>>) -> Worker<HeapPool> {
    let mut worker = Worker::new(node.clone(), 0, HeapPool::new(2048, 4096));
    let mut replay = Some(Box::new(Replay { frames, next: 0 }) as _);
    for port in 0..=HOST_PORT {
        let rx = replay.take_if(|_| port == input);
        worker.give(port, Queues { rx, tx: Some(Box::new(Discard)) });
    }
    worker
}

/// An edge that has learned one host of its own, and `HOSTS` behind `EDGES` others.
fn edge() -> Arc<Shared> {
    let node = Shared::new(Settings::new(NODE, Idle::Busy), 1).unwrap();
    let destinations = (0..EDGES).map(edge_of).map(|id| {
        let path = Path::new(id, &[(NODE, 1, 0); 4], None).unwrap();
        Arc::new(Destination::new(id, true, std::iter::once(path)).unwrap())
    });
    let role = |port| if port == HOST_PORT { Role::Host } else { Role::Fabric };
    let ports = (0..=HOST_PORT).map(|port| Some(PortView::new(role(port), Tallies::new(1))));
    node.publish(Snapshot::new(ports.collect(), Arc::new(destinations.collect())));
    for (input, frames) in [(0, from_remote_hosts()), (HOST_PORT, to_remote_hosts())] {
        let mut teacher = worker(&node, input, frames);
        (0..=HOSTS as usize / BATCH).for_each(|_| _ = teacher.poll(Instant::now()));
    }
    assert_eq!(node.hosts.count(), HOSTS as usize + 1);
    node
}

fn measure(
    group: &mut BenchmarkGroup<'_, WallTime>,
    name: &str,
    input: Port,
    frames: Vec<Vec<u8>>,
) {
    let node = edge();
    let dropped = || {
        let snapshot = node.snapshot.load();
        let ports = snapshot.ports().iter().flatten();
        ports.flat_map(|port| port.tallies.of(0).drops.by_name()).map(|drops| drops.1).sum::<u64>()
    };
    let (mut worker, before, now) = (worker(&node, input, frames), dropped(), Instant::now());
    group.bench_function(name, |bencher| {
        bencher.iter(|| assert_eq!(worker.poll(now).frames, BATCH))
    });
    assert_eq!(dropped(), before, "{name} measured frames that were dropped");
}

fn datapath(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("datapath");
    group.throughput(Throughput::Elements(BATCH as u64));
    group.bench_function("driver alone", |bencher| {
        let (pool, drops, mut batch) = (HeapPool::new(2048, BATCH), Drops::default(), Batch::new());
        let mut replay = Replay { frames: passing(2, 1), next: 0 };
        bencher.iter(|| {
            (0..BATCH / BURST).for_each(|_| replay.receive(&pool, &mut batch, &drops));
            Discard.transmit(&mut batch, &drops)
        });
    });
    measure(&mut group, "transit, 2 hops", 0, passing(2, 1));
    measure(&mut group, "transit, 24 hops", 0, passing(24, 1));
    measure(&mut group, "transit, 8 output ports", 0, passing(2, 8));
    measure(&mut group, "encapsulation", HOST_PORT, to_remote_hosts());
    measure(&mut group, "decapsulation", 0, from_remote_hosts());
}

criterion_group!(benches, datapath);
criterion_main!(benches);
