//! A port's MTU probes: sending ours, and answering the neighbour's.

use std::time::Duration;

use super::{Context, LinkChange, LinkEnd};
use crate::apl::Rejected;
use crate::apl::mtu::{Prober, UNMEASURED_MTU};
use crate::apl::peer::State;
use crate::wire::control::{Capabilities, MIN_MTU, MtuProbe};

/// A link is checked after this many hello intervals, but not sooner than after this time.
const HELLOS_PER_CHECK: u32 = 10;
const MIN_CHECK_PERIOD: Duration = Duration::from_secs(1);

impl LinkEnd {
    pub fn measured_mtu(&self) -> Option<u16> {
        self.peer.as_ref()?.prober.as_ref()?.mtu()
    }

    pub fn set_device_mtu(&mut self, mtu: u16, cx: &mut Context<'_>) {
        if self.device_mtu.replace(mtu) != Some(mtu) {
            self.send_hello(false, cx);
        }
        if let Some(prober) = self.peer.as_mut().and_then(|peer| peer.prober.as_mut()) {
            prober.start_over(cx.now);
        }
        self.measure(cx);
    }

    pub fn receive_probe(&mut self, probe: MtuProbe, cx: &mut Context<'_>) -> Result<(), Rejected> {
        let sender = self.endpoint(cx);
        let peer = self.peer.as_mut().filter(|peer| peer.state != State::Lost);
        let peer = peer.filter(|peer| peer.neighbor.endpoint == probe.sender);
        let peer = peer.ok_or(Rejected::NotNeighbor)?;
        if !probe.answer {
            if Some(probe.size) <= self.device_mtu {
                cx.out.send(self.port, MtuProbe { sender, answer: true, ..probe }.encode());
            }
        } else if let Some(prober) = &mut peer.prober {
            prober.take_answer(cx.now, probe.size, Duration::from_nanos(probe.stamp));
            self.measure(cx);
        }
        Ok(())
    }

    /// Sends the probes that are due, and brings the MTU in our LoN up to date.
    pub(super) fn measure(&mut self, cx: &mut Context<'_>) {
        let sender = self.endpoint(cx);
        let Some(peer) = self.peer.as_mut().filter(|peer| peer.is_two_way()) else { return };
        let ends = [cx.config.capabilities, peer.capabilities];
        let probing = ends.iter().all(|end| end.has(Capabilities::MTU_PROBES));
        // `None` while either device's MTU is unknown.
        let ceiling = self.device_mtu.min(peer.device_mtu);
        if let Some(ceiling) = ceiling.filter(|&ceiling| probing && ceiling >= MIN_MTU) {
            // A check begins with the first hello after its time.
            let interval = cx.config.hello_interval;
            let period = (interval * HELLOS_PER_CHECK).max(MIN_CHECK_PERIOD) - interval / 2;
            let prober =
                peer.prober.get_or_insert_with(|| Box::new(Prober::new(cx.now, ceiling, period)));
            prober.set_ceiling(cx.now, ceiling);
            let stamp = cx.now.as_nanos() as u64;
            for size in prober.advance(cx.now) {
                cx.out.send(self.port, MtuProbe { sender, answer: false, size, stamp }.encode());
            }
        } else {
            peer.prober = None;
        }
        let assumed = ceiling.unwrap_or(u16::MAX).clamp(MIN_MTU, UNMEASURED_MTU);
        let measured = peer.prober.as_ref().and_then(|prober| prober.mtu());
        let mtu = probing.then_some(measured.unwrap_or(assumed));
        let former = std::mem::replace(&mut peer.neighbor.mtu, mtu);
        if mtu != former {
            cx.note(if mtu > former { LinkChange::Widened } else { LinkChange::Altered });
        }
    }
}
