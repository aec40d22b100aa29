//! Taking a DPDK port from its device to its queues.

use std::sync::Arc;

use anyhow::Result;

use super::device::{DpdkDevice, Owner};
use super::driver::{Driver, keeps_buffers, slot_mtu};
use super::eal::{check, forget_complaint};
use super::ethdev::numa_node;
use super::mbuf::{Mbuf, MbufPool};
use super::plan::{FRAMING, Plan, TAGS, driver_name, query};
use super::pools::Pools;
use super::queue::{Gate, Limited, Queue};
use crate::io::{OpenPort, Opening, Role, TxQueue};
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
    let (info, driver) = (query(id)?, Driver::of(spec));
    pools.admit(spec, driver_name(&info))?;
    let mut plan = Plan { id, spec, driver, role, info, rx_queues: 1, tx_queues: 1 };
    let needed_mtu = context.mtu(role) + plan.room_for_tags();
    let longest =
        if driver.has_link() { needed_mtu + FRAMING + TAGS } else { owner.lease.claim.longest };
    let pool = pools.for_device(longest, numa_node(id));
    plan.count_queues(workers)?;
    let mtu = plan.pick_mtu(needed_mtu, pool, pools.for_worker().jumbo);
    plan.configure(mtu, pools.is_single())?;
    match &owner.memif {
        Some(memif) => memif.queue_handles.track(|| plan.set_up_queues(pool))?,
        None => plan.set_up_queues(pool)?,
    }

    let (is_memif, shares_tx) = (owner.memif.is_some(), usize::from(plan.tx_queues) < workers);
    let gates =
        |count, needed: bool| (0..count).map(|_| needed.then(Gate::new)).collect::<Vec<_>>();
    let rx_gates = gates(plan.rx_queues, is_memif);
    let tx_gates = gates(plan.tx_queues, is_memif || shares_tx);
    match &owner.memif {
        Some(memif) => {
            memif.start(spec, rx_gates.iter().chain(&tx_gates).flatten().cloned().collect())?
        }
        None => check(owner.port.start(), "start the port")?,
    }
    let problem =
        plan.set_promiscuous().err().map(|error| format!("{error}, so it may miss unicast frames"));

    let queue = |gates: &[Option<Arc<Gate>>], index: usize| {
        let (index, is_nic) = (index % gates.len(), driver == Driver::Nic);
        // SAFETY: the queue is set up, and has a gate if it is shared or its port may stop.
        unsafe { Queue::new(owner.clone(), id, index as u16, is_nic, gates[index].clone()) }
    };
    let transmitter = |worker| -> Box<dyn TxQueue<Mbuf>> {
        let queue = queue(&tx_gates, worker);
        if is_memif && !keeps_buffers(spec) {
            Box::new(Limited { queue, longest: ethernet::HEADER + slot_mtu(spec) })
        } else {
            Box::new(queue)
        }
    };
    // What was added for tags is no part of the hosts' MTU.
    let mtu = if driver.has_link() && mtu == needed_mtu { context.mtu(role) } else { mtu };
    Ok(OpenPort {
        rx: (0..plan.spread(workers)).map(|index| Box::new(queue(&rx_gates, index)) as _).collect(),
        tx: (0..workers).map(transmitter).collect(),
        device: Box::new(DpdkDevice { owner: owner.clone(), role, mtu, problem }),
    })
}
