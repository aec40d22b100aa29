//! DPDK ports in a node that started without any, and whose buffers are on the heap.

use std::sync::{Mutex, PoisonError};

use anyhow::Result;

use super::backend::Dpdk;
use super::device::check_presence;
use super::mbuf::{Mbuf, MbufPool};
use crate::counters::Drops;
use crate::io::{
    BURST, Batch, Buffer, Descriptors, DpdkSpec, OpenPort, Opening, Pool, PortSpec, Role, RxQueue,
    Sent, Setup, TxQueue,
};

/// Starts the EAL when the first such port is opened.
#[derive(Default)]
pub struct LateDpdk(Mutex<Option<Dpdk>>);

impl LateDpdk {
    /// `setup` is what the node started with.
    pub fn open<P: Pool>(
        &self,
        spec: &DpdkSpec,
        role: Role,
        context: &Opening,
        setup: &Setup,
    ) -> Result<OpenPort<P>> {
        check_presence(spec)?;
        let mut slot = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let dpdk = match &mut *slot {
            Some(dpdk) => dpdk,
            None => {
                let ports = vec![(PortSpec::Dpdk(spec.clone()), role)];
                slot.insert(Dpdk::start(&Setup {
                    ports,
                    host_mtu: context.host_mtu,
                    ..setup.clone()
                })?)
            }
        };
        // Backlogs wait in heap buffers, so the node's other ports take no mbuf.
        let port = dpdk.open_device(spec, role, &Opening { ports: 1, ..*context })?;
        log::info!(
            "port dpdk:{}: the node started without DPDK, so it copies this port's frames; \
             a restart with the port gives full speed",
            spec.device
        );
        let pool = dpdk.pool();
        Ok(OpenPort {
            device: port.device,
            rx: port.rx.into_iter().map(|queue| Box::new(Copying { queue, pool }) as _).collect(),
            tx: port.tx.into_iter().map(|queue| Box::new(Copying { queue, pool }) as _).collect(),
        })
    }
}

/// A queue whose buffers are not the node's.
pub(super) struct Copying<Q> {
    pub queue: Q,
    pub pool: MbufPool,
}

impl<P: Pool> RxQueue<P> for Copying<Box<dyn RxQueue<MbufPool>>> {
    fn receive(&mut self, pool: &P, batch: &mut Batch<P::Buffer>, drops: &Drops) {
        let mut received = Batch::new();
        self.queue.receive(&self.pool, &mut received, drops);
        for frame in received {
            let whole = if frame.is_whole() { Ok(frame) } else { self.pool.make_whole(frame) };
            match whole.and_then(|frame| pool.copy_of(frame.bytes())) {
                Ok(copy) => batch.push(copy),
                Err(reason) => drops.add(reason, 1),
            }
        }
    }

    fn descriptors(&self) -> Descriptors<'_> {
        self.queue.descriptors()
    }
}

impl<B: Buffer> TxQueue<B> for Copying<Box<dyn TxQueue<Mbuf>>> {
    fn transmit(&mut self, batch: &mut Batch<B>, drops: &Drops) -> Sent {
        let (mut sent, mut done, mut copies) = (Sent::default(), 0, Batch::new());
        // Copies that the device leaves are thrown away, as their originals stay in `batch`.
        while done < batch.len() && copies.is_empty() {
            for frame in batch[done..].iter().take(BURST) {
                match self.pool.copy_of(frame.bytes()) {
                    Ok(copy) => copies.push(copy),
                    Err(_) if !copies.is_empty() => break,
                    Err(reason) => {
                        drops.add(reason, 1);
                        done += 1;
                    }
                }
            }
            let offered = copies.len();
            sent.frames += self.queue.transmit(&mut copies, drops).frames;
            done += offered - copies.len();
        }
        batch.drain(..done);
        sent
    }
}
