//! A kernel interface as a port, through AF_PACKET.
//!
//! The port is the name: it lets go of an interface that loses it, and takes the next to get it.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Context, Result};

use super::carrier::Carrier;
use super::problems::RecentProblem;
use super::receive::{MIN_RING, Queue, Source, ring_size};
use super::tagged::TaggedOutlet;
use super::transmit::{Outlet, Transmitter};
use super::{Interface, PacketSocket, Wanted, filter};
use crate::counters::DropReason;
use crate::io::{Condition, Device, OpenPort, Opening, Pool, Role};

/// Control frames get a ring that is this many times smaller than the one for data.
const CONTROL_SHARE: usize = 8;

/// A veth's largest MTU. Its cost is by the frame, so it is fastest when bundles cross whole.
const WIDEST: usize = u16::MAX as usize;
/// Frames of that size wait in the socket, which needs this much room for a burst of them.
const DEEP_QUEUE: usize = 2 << 20;

pub fn open<P: Pool>(
    name: &str,
    role: Role,
    context: &Opening,
    workers: usize,
) -> Result<OpenPort<P>> {
    let interface = Interface::find(name)?;
    interface.ethernet_address()?;
    let is_host = role == Role::Host;
    // The widest MTU is most likely an earlier run's, and says nothing of the usual frame.
    let found = Some(interface.mtu()?).filter(|&mtu| is_host || mtu < WIDEST).unwrap_or(0);
    let mtu = found.max(if is_host { 0 } else { context.mtu(role) });
    let ring_size = if context.small_rings { MIN_RING } else { ring_size(context.ports, workers) };
    let mut device = PacketDevice {
        name: name.to_owned(),
        role,
        usual_mtu: mtu,
        has_deep_queue: false,
        tagged: is_host.then(|| TaggedOutlet::open(&interface)).transpose()?.map(Arc::new),
        interface,
        carrier: Arc::default(),
        sockets: Vec::new(),
        awaits_fanout: false,
        problem: RecentProblem::default(),
        promiscuity_problem: None,
        overflows: AtomicU64::new(0),
    };
    let tx = (0..workers).map(|_| Ok(Box::new(device.transmitter()?) as _));
    let tx = tx.collect::<Result<_>>()?;
    let mut queues = device.spread(ring_size, mtu, workers)?;
    if !is_host {
        let control = device.listen(ring_size / CONTROL_SHARE, mtu)?;
        control.socket.accept(Wanted::Control)?;
        queues[0].sources.insert(0, control);
    }
    if let Err(error) = device.sockets[0].set_promiscuous(&device.interface) {
        device.promiscuity_problem = Some(format!(
            "{name} refuses promiscuous mode ({error}), and may miss unicast frames; \
             allow it where the device comes from"
        ));
    }
    // Nothing can fail from here on, so a failure leaves the MTU alone.
    if is_host {
        device.interface.make_room_for_tags();
    } else {
        device.has_deep_queue = device.sockets[0].has_queue_of(DEEP_QUEUE);
        let is_widened = device.interface.is_veth() && device.gains_by_width();
        if !(is_widened && device.interface.try_raise_mtu(name, WIDEST).is_ok()) {
            device.interface.raise_mtu(name, mtu);
        }
    }
    if !device.interface.is_up() {
        log::warn!("port {name} is down, and will work after `ip link set {name} up`");
    }
    let rx = queues.into_iter().map(|queue| Box::new(queue) as _).collect();
    Ok(OpenPort { device: Box::new(device), rx, tx })
}

struct PacketDevice {
    name: String,
    role: Role,
    /// What its frames need, bundles apart.
    usual_mtu: usize,
    has_deep_queue: bool,
    interface: Interface,
    carrier: Arc<Carrier>,
    tagged: Option<Arc<TaggedOutlet>>,
    /// Those that receive.
    sockets: Vec<Arc<PacketSocket>>,
    /// One worker receives, because the interface was down.
    awaits_fanout: bool,
    problem: RecentProblem,
    promiscuity_problem: Option<String>,
    overflows: AtomicU64,
}

impl PacketDevice {
    fn offloads(&self) -> bool {
        self.role == Role::Host
    }

    /// On a link with a rate limit, the largest frames would hold up all others, or never pass.
    fn gains_by_width(&self) -> bool {
        self.has_deep_queue && !self.interface.has_qdisc()
    }

    fn mtu(&self) -> io::Result<usize> {
        match (self.role, self.interface.mtu()?) {
            (Role::Host, _) => self.interface.hosts_mtu(),
            (Role::Fabric, WIDEST) if !self.gains_by_width() => Ok(self.usual_mtu),
            (Role::Fabric, mtu) => Ok(mtu),
        }
    }

    fn transmitter(&self) -> Result<Transmitter> {
        let socket = PacketSocket::new(true)?;
        socket.send_on(&self.interface)?;
        let outlet = Outlet::Socket(socket, self.tagged.clone());
        Ok(Transmitter::new(outlet, self.carrier.clone(), self.offloads()))
    }

    /// A source that accepts nothing yet.
    fn listen(&mut self, ring_size: usize, mtu: usize) -> Result<Source> {
        let source = Source::new(PacketSocket::new(self.offloads())?, ring_size, mtu)?;
        source.socket.listen_on(&self.interface, Wanted::Nothing)?;
        self.sockets.push(source.socket.clone());
        Ok(source)
    }

    /// A queue for each worker, with each flow in one of them.
    fn spread(&mut self, ring_size: usize, mtu: usize, workers: usize) -> Result<Vec<Queue>> {
        let is_fabric = self.role == Role::Fabric;
        let (mut queues, mut group) = (Vec::new(), None);
        while queues.len() < workers {
            let was_up = self.interface.is_up();
            let source = self.listen(ring_size, mtu)?;
            let program = is_fabric.then(filter::by_flow_hash);
            let joined = (workers > 1).then(|| source.socket.join_fanout(group, program));
            queues.push(Queue::new(source, self.offloads()));
            match joined.transpose() {
                Ok(id) => group = id,
                Err(error) if queues.len() > 1 => return Err(error).context("cannot fan out"),
                Err(error) => {
                    // Some kernels refuse while the interface is down.
                    self.awaits_fanout = !was_up || !self.interface.is_up();
                    if !self.awaits_fanout {
                        let name = &self.name;
                        log::warn!(
                            "port {name} cannot fan out ({error}), so one worker receives on it"
                        );
                    }
                    break;
                }
            }
        }
        // Before it joined the group, each socket would have got its own copy of every frame.
        let wanted = if is_fabric { Wanted::AllButControl } else { Wanted::All };
        self.sockets.iter().try_for_each(|socket| socket.accept(wanted))?;
        Ok(queues)
    }
}

impl Device for PacketDevice {
    fn condition(&self) -> Option<Condition> {
        let interface = &self.interface;
        let is_ours = interface.is_called(&self.name)
            && self.sockets.iter().all(|socket| socket.is_attached());
        let carrier = self.carrier.update(|| is_ours && interface.has_carrier());
        if !is_ours || self.awaits_fanout && interface.is_up() {
            return None;
        }
        let (mac, mtu) = (interface.ethernet_address().ok()?, self.mtu().ok()?);
        self.tagged.iter().for_each(|tagged| tagged.set_mtu(mtu));
        let problem = self.problem.of(interface, self.role);
        Some(Condition { mac, carrier, mtu, problem: problem.or(self.promiscuity_problem.clone()) })
    }

    fn uses(&self, interface: &Interface) -> bool {
        self.interface.index() == interface.index()
    }

    fn drops(&self) -> Vec<(DropReason, u64)> {
        let new = self.sockets.iter().map(|socket| socket.take_drops()).sum();
        vec![(DropReason::RxOverflow, self.overflows.fetch_add(new, Relaxed) + new)]
    }
}
