//! Taking a DPDK port from its device to its queues.

use std::sync::Arc;

use anyhow::Result;

use super::af_packet::{self, Waking};
use super::copying::Copying;
use super::device::{DpdkDevice, Owner};
use super::driver::{
    Driver, XDP_LONGEST_FRAME, framing_overhead, keeps_buffers, never_receives, slot_mtu,
};
use super::eal::{check, forget_complaint};
use super::ethdev::numa_node;
use super::mbuf::{Mbuf, MbufPool};
use super::nic::{Abilities, HEADER_AND_FCS, TAGS};
use super::plan::Plan;
use super::pools::Pools;
use super::queue::{Gate, Limited, Queue};
use super::spread::{self, Queues};
use super::xdp;
use crate::io::{OpenPort, Opening, Role, RxQueue, TxQueue};
use crate::wire::ethernet;

pub fn open(
    owner: &Arc<Owner>,
    role: Role,
    context: &Opening,
    workers: usize,
    pools: &Pools,
) -> Result<OpenPort<MbufPool>> {
    let (spec, id) = (&owner.spec, owner.port.id);
    forget_complaint();
    let (device, driver) = (Abilities::of(id)?, Driver::of(spec));
    pools.admit(spec, device.driver)?;
    let queues = Queues::choose(spec, role, &device, workers)?;
    let plan = Plan { id, spec, driver, role, device, queues };
    let untagged_mtu = context.mtu(role) + framing_overhead(spec);
    let needed_mtu = untagged_mtu + plan.room_for_tags();
    let longest = match driver.has_link() {
        true => needed_mtu + HEADER_AND_FCS + TAGS,
        false => owner.lease.claim.longest,
    };
    let (pool, buffers) = (pools.for_device(longest, numa_node(id)), pools.for_worker());
    let mtu = plan.pick_mtu(needed_mtu, pool, buffers.jumbo);
    plan.configure(mtu, pools.is_single())?;
    let mtu_problem = plan.set_mtu(mtu);
    match &owner.memif {
        Some(memif) => memif.queue_handles.track(|| plan.set_up_queues(pool))?,
        None if driver == Driver::AfXdp => xdp::set_up(&plan, needed_mtu, &owner.xdp)?,
        None => plan.set_up_queues(pool)?,
    }

    let (is_memif, shares_tx) = (owner.memif.is_some(), usize::from(queues.tx) < workers);
    let gates =
        |count, needed: bool| (0..count).map(|_| needed.then(Gate::new)).collect::<Vec<_>>();
    let rx_gates = gates(queues.rx, is_memif);
    let tx_gates = gates(queues.tx, is_memif || shares_tx);
    match &owner.memif {
        Some(memif) => {
            memif.start(spec, rx_gates.iter().chain(&tx_gates).flatten().cloned().collect())?
        }
        None => check(owner.port.start(), "start the port")?,
    }
    let problem = mtu_problem.or(plan.open_filter());
    tune(&plan, workers);

    let queue = |gates: &[Option<Arc<Gate>>], index: usize| {
        let (index, is_nic) = (index % gates.len(), driver == Driver::Nic);
        // SAFETY: the queue is set up, and has a gate if it is shared or its port may stop.
        unsafe { Queue::new(owner.clone(), id, index as u16, is_nic, gates[index].clone()) }
    };
    let receiver = |index| -> Box<dyn RxQueue<MbufPool>> {
        let queue = queue(&rx_gates, index);
        match driver {
            Driver::AfXdp => {
                let queue: Box<dyn RxQueue<MbufPool>> = Box::new(queue);
                Box::new(Copying { queue, pool: buffers })
            }
            Driver::AfPacket => match af_packet::only_socket(spec) {
                Some(socket) => Box::new(Waking { socket, queue }),
                None => Box::new(queue),
            },
            _ => Box::new(queue),
        }
    };
    let limit = match driver {
        Driver::Memif if !keeps_buffers(spec) => Some(ethernet::HEADER + slot_mtu(spec)),
        Driver::AfXdp => Some(XDP_LONGEST_FRAME),
        Driver::Nic => device.limit_within(buffers.jumbo.storage()),
        _ => None,
    };
    let transmitter = |worker| -> Box<dyn TxQueue<Mbuf>> {
        let queue = queue(&tx_gates, worker);
        match limit {
            Some(longest) => Box::new(Limited { queue, longest }),
            None => Box::new(queue),
        }
    };
    // What was added for tags is no part of the hosts' MTU.
    let mtu = if driver.has_link() && mtu == needed_mtu { untagged_mtu } else { mtu };
    let polled = if never_receives(spec) { 0 } else { queues.rx.into() };
    Ok(OpenPort {
        rx: (0..polled).map(receiver).collect(),
        tx: (0..workers).map(transmitter).collect(),
        device: Box::new(DpdkDevice { owner: owner.clone(), role, mtu, problem }),
    })
}

/// The settings of a started NIC that it works without, if less well.
fn tune(plan: &Plan<'_>, workers: usize) {
    let Plan { spec, queues, .. } = plan;
    let name = &spec.device;
    if let Err(error) = plan.refuse_pauses() {
        log::warn!("port dpdk:{name}: {error}, so a congested neighbour may hold back its hellos");
    }
    if plan.driver != Driver::Nic || workers == 1 || spec.queues == Some(1) {
        return;
    }
    if queues.steer(plan.id) {
        log::info!("port dpdk:{name}: flows are spread over {} queues", queues.rx);
    } else {
        log::warn!("port dpdk:{name}: {}", spread::warning(spec, plan.role, &plan.device));
    }
}
