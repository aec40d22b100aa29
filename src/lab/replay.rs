//! A DPDK node that forwards the same frames again and again, as fast as one core can.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::{Namespace, Node, Rig, pause};
use crate::generator::write_pcap;
use crate::text::save;

/// Starts a node that receives `frames` on port 0 without end, and discards what leaves port 1.
pub fn start(rig: &mut Rig, frames: &[Vec<u8>]) -> Result<Node> {
    let path = rig.directory().join("replay.pcap");
    save::write(&path, |file| write_pcap(file, frames.iter()))?;
    let source = format!("--port=dpdk:net_pcap0,rx_pcap={},infinite_rx=1", path.display());
    let ports = [source.as_str(), "--port=dpdk:net_null0,no-rx=1"];
    let mut node = rig.node(&Namespace::silent()?, "replay", ports)?;
    node.start()?;
    Ok(node)
}

/// The frames per second that leave port 1, by its counter, over `period`.
pub fn rate(node: &Node, period: Duration) -> Result<f64> {
    let mut client = node.client()?;
    let mut sample = || -> Result<(u64, Instant)> {
        let sent = client.status()?.ports.get(1).context("the node has no port 1")?.tx_frames;
        Ok((sent, Instant::now()))
    };
    let (before, start) = sample()?;
    pause(period)?;
    let (after, end) = sample()?;
    Ok((after - before) as f64 / (end - start).as_secs_f64())
}
