//! Load is not failure.

use std::sync::Mutex;
use std::time::Duration;

use anyhow::{Result, ensure};
use aplasia::lab::{Backend, Device, Lab};

use crate::support::flood::{buffers_in_use, datagram, delivered, dropped, flood};
use crate::support::frames::Routed;
use crate::support::host::Host;
use crate::support::{eventually, failovers, plan, up};

on_both_backends!(a_flood_from_a_host_causes_no_failover_and_no_leak);

fn a_flood_from_a_host_causes_no_failover_and_no_leak(backend: Backend) -> Result<()> {
    rides_out_a_flood(backend, |_, host, frame| (host.device.clone(), frame))
}

/// Here the hellos share their link with the flood.
#[test]
fn a_flood_on_a_fabric_link_causes_no_failover_and_no_leak() -> Result<()> {
    rides_out_a_flood(Backend::AfPacket, |lab, _, frame| {
        let routed = Routed { source: 1, ..Routed::new(&[0, 1], &frame) };
        (lab.switch(0).device("port0"), routed.bytes())
    })
}

/// Floods a ring from where `aim` says, and checks that every frame and buffer is accounted for.
fn rides_out_a_flood(
    backend: Backend,
    aim: impl Fn(&Lab, &Host, Vec<u8>) -> (Device, Vec<u8>),
) -> Result<()> {
    static ONE_FLOOD_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_FLOOD_AT_A_TIME.lock();
    let lab = up(plan("ring:5")?.edges([0, 2]).backend(backend))?;
    let [a, b] = Host::of(&lab, [0, 2]);
    a.reach(&b)?;
    let (idle_buffers, old_drops, old_failovers) =
        (buffers_in_use(&lab)?, dropped(&lab)?, failovers(&lab)?);

    let (device, frame) = aim(&lab, &a, datagram(&a, &b)?);
    // Longer than a link lives without hellos.
    let sent = flood(&device, &frame, Duration::from_secs(4))?;
    eventually("every frame to be delivered or counted", || {
        let (arrived, counted) = (delivered(&b)?, dropped(&lab)? - old_drops);
        // The counters also hold the few frames that hosts and nodes sent of their own accord.
        let explained = (sent..sent + 100).contains(&(arrived + counted));
        ensure!(explained, "{sent} were sent, {arrived} arrived, and {counted} were counted");
        Ok(arrived > 0)
    })?;
    eventually("every buffer to return", || Ok(buffers_in_use(&lab)? <= idle_buffers))?;
    a.reach(&b)?;
    assert_eq!(failovers(&lab)?, old_failovers);
    Ok(())
}
