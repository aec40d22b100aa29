//! Ports made of memory, on which the tests run a real worker.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::counters::Drops;
use crate::datapath::{
    Destination, Idle, Link, Path, PortState, Queues, Settings, Shared, Snapshot, Worker,
};
use crate::io::{BURST, Batch, Buffer, HeapBuffer, HeapPool, Pool, RxQueue, Sent, TxQueue};
use crate::wire::{MacAddr, NodeId, Port};

/// The far end of a port.
#[derive(Default)]
pub struct Cable {
    pub incoming: VecDeque<Vec<u8>>,
    pub outgoing: Vec<Vec<u8>>,
    pub is_full: bool,
    pub is_cut: bool,
}

#[derive(Clone, Default)]
struct Plug(Arc<Mutex<Cable>>);

impl Plug {
    fn cable(&self) -> MutexGuard<'_, Cable> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl RxQueue<HeapPool> for Plug {
    fn receive(&mut self, pool: &HeapPool, batch: &mut Batch<HeapBuffer>, _: &Drops) {
        let mut cable = self.cable();
        let frames = std::iter::from_fn(|| cable.incoming.pop_front()).take(BURST);
        batch.extend(frames.map(|frame| pool.copy_of(&frame).unwrap()));
    }
}

impl TxQueue<HeapBuffer> for Plug {
    fn transmit(&mut self, batch: &mut Batch<HeapBuffer>, _: &Drops) -> Sent {
        let mut cable = self.cable();
        let frames = if cable.is_full || cable.is_cut { 0 } else { batch.len() };
        cable.outgoing.extend(batch.drain(..frames).map(|frame| frame.bytes().to_vec()));
        Sent { frames, link_down: cable.is_cut }
    }
}

/// A node without a slow path. Its links and paths are whatever the test says.
pub struct Bench {
    pub shared: Arc<Shared>,
    pub worker: Worker<HeapPool>,
    pub links: Vec<Link>,
    destinations: Vec<Arc<Destination>>,
    plugs: Vec<Plug>,
}

impl Bench {
    pub fn settings(id: u64, fabric_ports: usize, host_ports: usize) -> Settings {
        let id = NodeId::new(id);
        Settings {
            id,
            fabric_ports,
            host_ports,
            reroute_early: false,
            spread: false,
            idle: Idle::Busy,
        }
    }

    pub fn new(settings: Settings) -> Self {
        let shared = Shared::new(settings, 1).unwrap();
        let plugs: Vec<_> = (0..settings.ports()).map(|_| Plug::default()).collect();
        let queues = Queues {
            rx: (0..).zip(&plugs).map(|(port, plug)| (port, Box::new(plug.clone()) as _)).collect(),
            tx: plugs.iter().map(|plug| Box::new(plug.clone()) as _).collect(),
        };
        let worker = Worker::new(shared.clone(), 0, HeapPool::new(2048, 4096), queues);
        Self { shared, worker, links: vec![Link::Up; plugs.len()], destinations: Vec::new(), plugs }
    }

    /// Each hop is the node that sends, its output port, and the next node's input port.
    pub fn add_edge(&mut self, id: u64, paths: &[&[(u64, Port, Port)]]) {
        let id = NodeId::new(id);
        let paths = paths.iter().map(|hops| {
            let hops: Vec<_> =
                hops.iter().map(|&(node, out, input)| (NodeId::new(node), out, input)).collect();
            Path::new(id, &hops).unwrap()
        });
        self.destinations.push(Arc::new(Destination::new(id, true, paths).unwrap()));
    }

    pub fn cable(&self, port: Port) -> MutexGuard<'_, Cable> {
        self.plugs[usize::from(port)].cable()
    }

    pub fn publish(&self) {
        let state =
            |(port, &link)| PortState::new(link, MacAddr([2, 0, 0, 0, 0, port as u8]), None);
        let ports = self.links.iter().enumerate().map(state).collect();
        self.shared
            .snapshot
            .store(Arc::new(Snapshot::new(ports, self.destinations.iter().cloned())));
    }

    /// Polls until nothing moves, and gives what left each port.
    pub fn settle(&mut self) -> Vec<(Port, Vec<u8>)> {
        self.publish();
        while self.worker.poll().frames > 0 {}
        self.worker.poll();
        let sent = |port| {
            std::mem::take(&mut self.cable(port).outgoing)
                .into_iter()
                .map(move |frame| (port, frame))
        };
        (0..self.plugs.len() as Port).flat_map(sent).collect()
    }

    pub fn feed(&mut self, port: Port, frame: &[u8]) -> Vec<(Port, Vec<u8>)> {
        self.cable(port).incoming.push_back(frame.to_vec());
        self.settle()
    }

    /// Each port's drops so far.
    pub fn drops(&self) -> Vec<(Port, &'static str, u64)> {
        let ports = (0..).zip(&self.shared.counters[0].ports);
        let all = ports.flat_map(|(port, counters)| {
            counters.drops.by_name().map(move |(name, count)| (port, name, count))
        });
        all.filter(|&(.., count)| count > 0).collect()
    }
}
