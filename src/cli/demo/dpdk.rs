//! The demo's second half: the same fabric on DPDK, and one core's forwarding rate.

use std::env;

use anyhow::{Result, ensure};
use aplasia::lab::{Backend, Rig, pause, replay};
use aplasia::wire::{ETHERTYPE, Header, Kind, NodeId, Route};

use super::{STRETCH, build, describe, start_transfer, step};

/// The frames per second of 10 Gb/s Ethernet at 64 bytes, with preamble and gap.
const LINE_RATE: f64 = 10e9 / (84.0 * 8.0);

pub fn show() -> Result<()> {
    let lab = build(Backend::Dpdk)?;
    let transfer = start_transfer(&lab)?;
    pause(STRETCH)?;
    step("dpdk", format!("the same fabric on memif: {}", describe(transfer.stop()?)))?;
    drop(lab);

    let mut rig = Rig::new(env::current_exe()?)?;
    let node = replay::start(&mut rig, &small_frames()?)?;
    pause(STRETCH / 4)?;
    let rate = replay::rate(&node, STRETCH)?;
    ensure!(rate > 0.0, "the DPDK node forwarded nothing");
    let (mpps, line_mpps) = (rate / 1e6, LINE_RATE / 1e6);
    step(
        "transit",
        format!("{mpps:.1} Mpps on one core, replaying 64-byte frames (10 GbE is {line_mpps:.1})"),
    )?;
    if cfg!(debug_assertions) {
        step("", "in a debug build; use --release for its real speed")?;
    }
    Ok(())
}

/// Frames of 64 bytes with their FCS, bound for port 1, on routes of mixed lengths.
fn small_frames() -> Result<Vec<Vec<u8>>> {
    let header = Header::new(Kind::DATA, NodeId::new(1), NodeId::new(2));
    let frame = |hops: usize| {
        let route = Route::from_ports(&vec![1; hops])?;
        let routed = header.encode(&route, &vec![0; 24 - hops])?;
        Ok([&[0xff; 6][..], &[2; 6], &ETHERTYPE.to_be_bytes(), &routed].concat())
    };
    (2..=9).cycle().take(256).map(frame).collect()
}
