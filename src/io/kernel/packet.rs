//! A kernel interface as a port, through AF_PACKET.

use std::os::fd::{AsFd, AsRawFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Context, Result};
use nix::sys::socket::{MsgFlags, recv};

use super::Interface;
use super::filter::{self, Wanted};
use super::intake::{Intake, Sink};
use super::ring::{Arrival, Ring};
use super::socket::PacketSocket;
use super::transmit::{Outlet, Transmitter};
use crate::counters::{DropReason, Drops};
use crate::io::{
    Batch, Condition, Descriptors, Device, OpenPort, Opening, Pool, Role, RxQueue, TxQueue,
};
use crate::wire::{MacAddr, ethernet};

/// Rings are resident memory, so a node shares this much out among its ports.
const RING_BUDGET: usize = 12 << 20;
const MIN_RING: usize = 256 << 10;
const MAX_RING: usize = 4 << 20;

pub fn open<P: Pool>(
    name: &str,
    role: Role,
    context: &Opening,
    workers: usize,
) -> Result<OpenPort<P>> {
    let interface = Arc::new(Interface::find(name)?);
    let mac = interface.ethernet_address()?;
    let offloads = role == Role::Host;
    let tx = (0..workers).map(|_| -> Result<Box<dyn TxQueue<P::Buffer>>> {
        let socket = PacketSocket::new(offloads)?;
        socket.send_on(&interface)?;
        Ok(Box::new(Transmitter::new(Outlet::Socket(socket, interface.clone()), offloads)))
    });
    let tx = tx.collect::<Result<_>>()?;
    if role == Role::Fabric {
        interface.raise_mtu(name, context.mtu(role))?;
    }
    if !interface.is_up() {
        log::warn!("port {name} is down, and will work after `ip link set {name} up`");
    }

    let listener = Listener { interface: &interface, offloads };
    let ring_size = (RING_BUDGET / context.ports / workers).clamp(MIN_RING, MAX_RING);
    let mut queues = listener.spread(name, role, ring_size, workers)?;
    if role == Role::Fabric {
        let control = listener.listen(Wanted::Control, (ring_size / 4).max(MIN_RING))?;
        queues[0].sources.insert(0, control);
    }
    let sockets: Vec<_> = queues
        .iter()
        .flat_map(|queue| &queue.sources)
        .map(|source| source.socket.clone())
        .collect();
    if let Err(error) = sockets[0].set_promiscuous(&interface) {
        log::warn!("port {name} refuses promiscuous mode ({error}), and may miss unicast frames");
    }
    Ok(OpenPort {
        device: Box::new(PacketDevice { interface, mac, sockets, overflows: AtomicU64::new(0) }),
        rx: queues.into_iter().map(|queue| Box::new(queue) as _).collect(),
        tx,
    })
}

struct Listener<'a> {
    interface: &'a Interface,
    offloads: bool,
}

impl Listener<'_> {
    fn listen(&self, wanted: Wanted, ring_size: usize) -> Result<Source> {
        let socket = PacketSocket::new(self.offloads)?;
        let ring = Ring::attach(&socket, ring_size, ethernet::HEADER + self.interface.mtu()?)
            .context("cannot map a receive ring")?;
        socket.listen_on(self.interface, wanted.program())?;
        Ok(Source { ring, socket: Arc::new(socket) })
    }

    /// A queue for each worker, with each flow in one of them.
    fn spread(
        &self,
        name: &str,
        role: Role,
        ring_size: usize,
        workers: usize,
    ) -> Result<Vec<Queue>> {
        let wanted = if role == Role::Fabric { Wanted::AllButControl } else { Wanted::All };
        let mut queues = Vec::new();
        let mut group = None;
        while queues.len() < workers {
            let source = self.listen(wanted, ring_size)?;
            let program = (role == Role::Fabric).then(filter::by_flow_hash);
            let joined = (workers > 1).then(|| source.socket.join_fanout(group, program));
            queues.push(Queue { sources: vec![source], intake: Intake::new(self.offloads) });
            match joined.transpose() {
                Ok(id) => group = id,
                // Some kernels refuse while the interface is down.
                Err(error) if queues.len() == 1 => {
                    log::warn!(
                        "port {name} cannot fan out ({error}), so one worker receives on it"
                    );
                    break;
                }
                Err(error) => return Err(error).context("cannot fan out"),
            }
        }
        Ok(queues)
    }
}

struct Source {
    ring: Ring,
    socket: Arc<PacketSocket>,
}

struct Queue {
    /// In the order in which they are emptied.
    sources: Vec<Source>,
    intake: Intake,
}

impl<P: Pool> RxQueue<P> for Queue {
    fn receive(&mut self, pool: &P, batch: &mut Batch<P::Buffer>, drops: &Drops) {
        let sink = &mut Sink { pool, batch, drops };
        let intake = &mut self.intake;
        for Source { ring, socket } in &mut self.sources {
            // Dropped frames fill no batch, so a flood of them needs a limit of its own.
            for _ in 0..crate::io::BATCH {
                let more = intake.is_ready(sink)
                    && ring.next(intake.prefix(), |arrival, tag| match arrival {
                        Arrival::Whole(bytes) => intake.copy(bytes, tag, sink),
                        Arrival::Queued if intake.read(|to| dequeue(socket, to), tag, sink) => {}
                        Arrival::Queued | Arrival::Lost => drops.add(DropReason::RxOverflow, 1),
                    });
                if !more {
                    break;
                }
            }
        }
    }

    fn descriptors(&self) -> Descriptors<'_> {
        self.sources.iter().map(|source| source.socket.as_fd()).collect()
    }
}

fn dequeue(socket: &PacketSocket, into: &mut [u8]) -> nix::Result<usize> {
    let mut read = || recv(socket.as_fd().as_raw_fd(), into, MsgFlags::MSG_TRUNC);
    // After the interface was down, the first call reports that and leaves the frame queued.
    read().or_else(|error| if error == nix::Error::ENETDOWN { read() } else { Err(error) })
}

struct PacketDevice {
    interface: Arc<Interface>,
    mac: MacAddr,
    sockets: Vec<Arc<PacketSocket>>,
    overflows: AtomicU64,
}

impl Device for PacketDevice {
    fn condition(&self) -> Option<Condition> {
        let (mtu, carrier) = (self.interface.mtu().ok()?, self.interface.has_carrier());
        Some(Condition { mac: self.mac, carrier, mtu, problem: None })
    }

    fn drops(&self) -> Vec<(DropReason, u64)> {
        let new = self.sockets.iter().map(|socket| socket.take_drops()).sum();
        vec![(DropReason::RxOverflow, self.overflows.fetch_add(new, Relaxed) + new)]
    }
}
