//! Encapsulation on the replay rig, for many hosts behind many edges.
//!
//! A node learns no path through net_null, where no neighbour answers. So this runs the
//! switch's own worker on the same devices, and stands in for the slow path.

use std::path::Path;
use std::sync::Arc;
use std::{env, thread};

use anyhow::{Context, Error, Result, ensure};
use aplasia::counters::Drops;
use aplasia::datapath::{self, Destination, Idle, PortView, Queues, Settings, Shared};
use aplasia::datapath::{Snapshot, Tallies, Worker};
use aplasia::io::{self, BURST, Backend, Batch, OpenPort, Pool, PortUser, Role, RxQueue, Setup};
use aplasia::sys;
use aplasia::wire::{ETHERTYPE, Header, HostAddress, Kind, MacAddr, NodeId, Route};
use etherparse::PacketBuilder;
use rand::SeedableRng;
use rand::seq::SliceRandom;

use crate::contest::{Contest, Goal};
use crate::machine::{Machine, null_device, rate, replay_device};
use crate::{ovs, peer};

const HOSTS: u16 = 10_000;
const EDGES: u16 = 100;
/// The hosts on the port that is replayed.
const SENDERS: u16 = 100;
const OWN_ID: NodeId = NodeId::new(1);

fn remote_mac(host: u16) -> MacAddr {
    let [high, low] = host.to_be_bytes();
    MacAddr([2, 0, 0, 1, high, low])
}

fn edge_id(edge: u16) -> NodeId {
    NodeId::new(1000 + u64::from(edge))
}

/// 64 bytes of UDP for `host`.
fn host_frame(host: u16) -> Result<Vec<u8>> {
    let ([high, low], sender) = (host.to_be_bytes(), (host / EDGES % SENDERS) as u8);
    let mut frame = Vec::new();
    PacketBuilder::ethernet2([2, 0, 0, 0, 0, sender], remote_mac(host).0)
        .ipv4([10, 0, 0, sender], [10, 1, high, low], 64)
        .udp(1024 + host, 9)
        .write(&mut frame, &[0; 18])?;
    Ok(frame)
}

pub fn contest(machine: &Machine) -> Result<Contest<'_>> {
    let mut frames = (0..HOSTS).map(host_frame).collect::<Result<Vec<_>>>()?;
    frames.shuffle(&mut rand_pcg::Pcg32::seed_from_u64(0));
    let file = machine.pcap("hosts", frames.iter())?;
    let title = format!("Replay: an edge with {HOSTS} hosts behind {EDGES} edges, 64 bytes");
    let mut contest = Contest::new(title, "Mpps");
    if ovs::is_usable(machine) {
        // So many flows overrun its exact-match cache, and it may do better without.
        for settings in [&[][..], &["emc-insert-inv-prob=0"], &["smc-enable=true"]] {
            let file = file.clone();
            contest.enter(format!("Open vSwitch NORMAL {}", settings.concat()), move || {
                let bridge = ovs::Bridge::start(machine, settings)?;
                bridge.teach((0..HOSTS).map(|host| remote_mac(host).to_string()))?;
                bridge.replay(machine, &file)
            });
        }
    }
    contest.enter("aplasia (its worker, with paths set by this program)", move || {
        let mut command = machine.namespace.command(env::current_exe()?)?;
        command.arg(format!("--seconds={}", machine.time.as_secs_f64()));
        Ok(peer::output(command.args(["--bench", "--edge-worker"]).arg(&file))?.trim().parse()?)
    });
    contest.ratio("aplasia", "Open vSwitch", Goal::AtLeast(1.0));
    Ok(contest)
}

/// Runs the worker, and prints its Mpps.
pub fn work(machine: &Machine, pcap: &Path) -> Result<()> {
    let spec = |device: String| format!("dpdk:{device}").parse().map_err(Error::msg);
    let ports =
        vec![(spec(null_device(0))?, Role::Fabric), (spec(replay_device(0, pcap))?, Role::Host)];
    let eal = machine.memory().split(' ').map(str::to_owned).collect();
    let setup = Setup { ports, workers: 1, host_mtu: Setup::DEFAULT_HOST_MTU, eal };
    println!("{}", io::with_ports(setup, Edge(machine))?);
    Ok(())
}

struct Edge<'a>(&'a Machine);

impl PortUser for Edge<'_> {
    type Output = f64;

    fn run<B: Backend>(self, backend: B, ports: Vec<OpenPort<B::Pool>>) -> Result<f64> {
        let tallies = [Tallies::new(1), Tallies::new(1)];
        let (shared, core) = (shared(&tallies)?, self.0.core);
        let counters = tallies.each_ref().map(|port| port.of(0));
        let mut news = Some(Box::new(News::new()?) as _);
        let mpps = thread::scope(|scope| {
            let worker = scope.spawn(|| {
                sys::run_on(&[core])?;
                let mut worker = Worker::new(shared.clone(), 0, backend.enter_worker()?);
                for (number, mut port) in (0..).zip(ports) {
                    let rx = news.take().or(port.rx.pop());
                    worker.give(number, Queues { rx, tx: port.tx.pop() });
                }
                worker.run(&crossbeam::channel::never());
                anyhow::Ok(())
            });
            // What comes in is counted, so that a flood could not pass for speed.
            let mpps = rate(self.0.time, || Ok(counters[1].rx_frames.get()));
            shared.stop();
            worker.join().expect("the worker does not panic").and(mpps)
        })?;
        let known = shared.hosts.count();
        ensure!(known == usize::from(HOSTS + SENDERS), "only {known} hosts were learned");
        let (taken, sent) = (counters[1].rx_frames.get(), counters[0].tx_frames.get());
        ensure!(sent >= taken, "only {sent} of {taken} frames were sent on");
        Ok(mpps)
    }
}

/// An edge with a path of 2 to 6 hops to each of the others.
fn shared(tallies: &[Tallies; 2]) -> Result<Arc<Shared>> {
    let destination = |edge: u16| {
        let hops: Vec<_> = (0..2 + edge % 5).map(|hop| (OWN_ID, hop, 0)).collect();
        let path = datapath::Path::new(edge_id(edge), &hops, None)?;
        Destination::new(edge_id(edge), true, [path].into_iter()).map(Arc::new).context("no path")
    };
    let destinations = (0..EDGES).map(destination).collect::<Result<_>>()?;
    let ports = [Role::Fabric, Role::Host].into_iter().zip(tallies.clone());
    let ports = ports.map(|(role, tallies)| Some(PortView::new(role, tallies))).collect();
    let shared = Shared::new(Settings::new(OWN_ID, Idle::Busy), 1)?;
    shared.publish(Snapshot::new(ports, Arc::new(destinations)));
    Ok(shared)
}

/// The fabric's side: each edge announces its hosts, and then nothing more comes.
struct News(std::vec::IntoIter<Vec<u8>>);

impl News {
    fn new() -> Result<Self> {
        let frame = |host| {
            let header = Header::new(Kind::HOST_NEWS, edge_id(host % EDGES), OWN_ID);
            let address = HostAddress::new(0, remote_mac(host)).to_bytes();
            let routed = header.encode(&Route::from_ports(&[0])?, &address)?;
            Ok([&[2; 12][..], &ETHERTYPE.to_be_bytes(), &routed].concat())
        };
        Ok(Self((0..HOSTS).map(frame).collect::<Result<Vec<_>>>()?.into_iter()))
    }
}

impl<P: Pool> RxQueue<P> for News {
    fn receive(&mut self, pool: &P, batch: &mut Batch<P::Buffer>, _: &Drops) {
        batch.extend(self.0.by_ref().take(BURST).filter_map(|frame| pool.copy_of(&frame).ok()));
    }
}
