//! Handing a device's queues to the workers, and taking them back.

use std::sync::Arc;

use crossbeam::channel::{Receiver, Sender, unbounded};
use foldhash::HashMap;

use crate::datapath::{Handover, Queues, Shared};
use crate::io::{Device, OpenPort, Pool};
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

    /// Gives each worker a transmit queue, and the least busy ones the receive queues.
    pub fn hand_out(
        &mut self,
        port: Port,
        OpenPort { device, rx, tx }: OpenPort<P>,
    ) -> Box<dyn Device> {
        let mut loads = vec![0; self.workers.len()];
        self.pollers.values().flatten().for_each(|&worker| loads[worker] += 1);
        let mut order = placement::preference(&loads, &self.numa_nodes, device.numa_node());
        order.truncate(rx.len());
        let mut shares: Vec<_> =
            tx.into_iter().map(|tx| Queues { rx: None, tx: Some(tx) }).collect();
        order.iter().zip(rx).for_each(|(&worker, queue)| shares[worker].rx = Some(queue));
        self.pollers.insert(port, order);
        self.exchange(port, shares);
        device
    }

    /// Returns once no worker has a queue of the port, and all of them are closed.
    pub fn take_back(&mut self, port: Port) {
        self.pollers.remove(&port);
        self.exchange(port, self.workers.iter().map(|_| Queues::NONE).collect());
    }

    fn exchange(&self, port: Port, shares: Vec<Queues<P>>) {
        let (back, returned) = unbounded();
        for (worker, queues) in self.workers.iter().zip(shares) {
            // A worker that has ended has dropped its queues, and drops this message too.
            let _ = worker.send(Handover { port, queues, back: back.clone() });
        }
        drop(back);
        self.shared.wake_all_workers();
        returned.iter().for_each(drop);
    }
}
