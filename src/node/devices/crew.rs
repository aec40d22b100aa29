//! Handing a device's queues to the workers, and taking them back.

use std::sync::Arc;

use crossbeam::channel::{Receiver, Sender, unbounded};
use foldhash::HashMap;

use crate::datapath::{Handover, Queues, Shared};
use crate::io::{Pool, RxQueue, TxQueue};
use crate::node::placement;
use crate::wire::Port;

pub struct Crew<P: Pool> {
    shared: Arc<Shared>,
    workers: Vec<Sender<Handover<P>>>,
    numa_nodes: Vec<Option<u32>>,
    /// The workers that poll each port.
    pollers: HashMap<Port, Vec<usize>>,
}

impl<P: Pool> Crew<P> {
    /// Also gives each worker's end.
    pub fn new(shared: Arc<Shared>, cores: &[usize]) -> (Self, Vec<Receiver<Handover<P>>>) {
        let (workers, ends) = (0..shared.workers()).map(|_| unbounded()).unzip();
        let numa_nodes =
            (0..shared.workers()).map(|worker| placement::numa_node(*cores.get(worker)?)).collect();
        (Self { shared, workers, numa_nodes, pollers: HashMap::default() }, ends)
    }

    /// Gives each worker its transmit queue.
    pub fn hand_out_tx(&self, port: Port, queues: Vec<Box<dyn TxQueue<P::Buffer>>>) {
        self.exchange(
            port,
            queues.into_iter().map(|tx| Some(Queues { rx: None, tx: Some(tx) })).enumerate(),
        );
    }

    /// Gives the receive queues of a device on `numa_node` to the workers that suit them best.
    pub fn hand_out_rx(
        &mut self,
        port: Port,
        queues: Vec<Box<dyn RxQueue<P>>>,
        numa_node: Option<u32>,
    ) {
        let mut loads = vec![0; self.workers.len()];
        self.pollers.values().flatten().for_each(|&worker| loads[worker] += 1);
        let mut chosen = placement::preference(&loads, &self.numa_nodes, numa_node);
        chosen.truncate(queues.len());
        // In the workers' order, so that a flow meets the same worker on every such port.
        chosen.sort_unstable();
        let shares = queues.into_iter().map(|rx| Some(Queues { rx: Some(rx), tx: None }));
        self.exchange(port, chosen.iter().copied().zip(shares));
        self.pollers.insert(port, chosen);
    }

    /// Returns once no worker has a queue of the port, and all of them are closed.
    pub fn take_back(&mut self, port: Port) {
        self.pollers.remove(&port);
        self.exchange(port, (0..self.workers.len()).map(|worker| (worker, None)));
    }

    fn exchange(&self, port: Port, shares: impl Iterator<Item = (usize, Option<Queues<P>>)>) {
        let (back, returned) = unbounded();
        for (worker, queues) in shares {
            // A worker that has ended has dropped its queues, and drops this message too.
            let _ = self.workers[worker].send(Handover { port, queues, back: back.clone() });
        }
        drop(back);
        self.shared.wake_all_workers();
        returned.iter().for_each(drop);
    }
}
