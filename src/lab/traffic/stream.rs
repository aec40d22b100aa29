//! Numbered UDP datagrams at a steady rate, to see what a fault costs.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use nix::sys::socket::{setsockopt, sockopt};

use crate::lab::{Namespace, PATIENCE, wait_for};

/// The time between datagrams: 1 kHz.
const INTERVAL: Duration = Duration::from_millis(1);

/// After the last datagram, a silence this long means that no more will come.
const DRAIN: Duration = Duration::from_millis(200);

/// A 1 kHz stream under way.
pub struct Stream {
    state: Arc<State>,
    threads: Option<(JoinHandle<()>, JoinHandle<Vec<Arrival>>)>,
}

#[derive(Default)]
struct State {
    sent: AtomicU64,
    /// One more than the highest number that has arrived.
    reached: AtomicU64,
    stopped: AtomicBool,
}

type Arrival = (u64, Instant);

/// What became of a stream.
#[derive(Clone, Copy, Debug, Default)]
pub struct StreamReport {
    /// Datagrams sent.
    pub sent: u64,
    /// Those that never arrived.
    pub lost: u64,
    /// Extra copies.
    pub duplicated: u64,
    /// Those that arrived after a later one.
    pub reordered: u64,
    /// The longest time between two arrivals.
    pub longest_gap: Duration,
}

impl Stream {
    /// Starts a stream from one host to `address` on another, and waits until it flows.
    pub fn start(from: &Namespace, to: &Namespace, address: IpAddr) -> Result<Self> {
        let receiver = to.run(|| Ok(UdpSocket::bind((address, 0))?))?;
        receiver.set_read_timeout(Some(DRAIN))?;
        setsockopt(&receiver, sockopt::RcvBuf, &(4 << 20))?;
        let any: IpAddr = if address.is_ipv4() {
            Ipv4Addr::UNSPECIFIED.into()
        } else {
            Ipv6Addr::UNSPECIFIED.into()
        };
        let sender = from.run(|| Ok(UdpSocket::bind((any, 0))?))?;
        sender.connect(receiver.local_addr()?)?;

        // Empty datagrams resolve the address first, so that no numbered one waits for ARP.
        wait_for("a first datagram", PATIENCE, || {
            let _ = sender.send(&[]);
            Ok(receiver.recv(&mut []).ok())
        })?;
        let state = Arc::<State>::default();
        let [sending, receiving] = [Arc::clone(&state), Arc::clone(&state)];
        let threads = (
            thread::spawn(move || send(&sender, &sending)),
            thread::spawn(move || receive(&receiver, &receiving)),
        );
        Ok(Self { state, threads: Some(threads) })
    }

    /// Waits until a datagram has arrived that is `count` later than the last one sent.
    pub fn flow(&self, count: u64) -> Result<()> {
        let goal = self.state.sent.load(Relaxed) + count;
        let arrived = || Ok((self.state.reached.load(Relaxed) > goal).then_some(()));
        wait_for("the stream to flow", PATIENCE, arrived)
    }

    /// Ends the stream and counts what arrived.
    pub fn stop(mut self) -> Result<StreamReport> {
        self.state.stopped.store(true, Relaxed);
        let joined = self.threads.take().map(|(sender, receiver)| (sender.join(), receiver.join()));
        let Some((Ok(()), Ok(arrivals))) = joined else { return Err(anyhow!("a thread panicked")) };
        Ok(StreamReport::of(self.state.sent.load(Relaxed), &arrivals))
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.state.stopped.store(true, Relaxed);
    }
}

impl StreamReport {
    fn of(sent: u64, arrivals: &[Arrival]) -> Self {
        let mut report = Self { sent, ..Self::default() };
        let (mut seen, mut highest) = (HashSet::new(), 0);
        for &(number, _) in arrivals {
            if !seen.insert(number) {
                report.duplicated += 1;
            } else if number < highest {
                report.reordered += 1;
            }
            highest = highest.max(number);
        }
        report.lost = sent.saturating_sub(seen.len() as u64);
        let gaps = arrivals.windows(2).map(|pair| pair[1].1 - pair[0].1);
        report.longest_gap = gaps.max().unwrap_or_default();
        report
    }
}

fn send(socket: &UdpSocket, state: &State) {
    let mut due = Instant::now();
    while !state.stopped.load(Relaxed) {
        // A datagram that the host refuses is lost like any other.
        let _ = socket.send(&state.sent.fetch_add(1, Relaxed).to_be_bytes());
        due += INTERVAL;
        thread::sleep(due.saturating_duration_since(Instant::now()));
    }
}

fn receive(socket: &UdpSocket, state: &State) -> Vec<Arrival> {
    let mut arrivals = Vec::new();
    let mut bytes = [0; 8];
    loop {
        let draining = state.stopped.load(Relaxed);
        match socket.recv(&mut bytes) {
            Ok(8) => {
                let number = u64::from_be_bytes(bytes);
                arrivals.push((number, Instant::now()));
                state.reached.fetch_max(number.saturating_add(1), Relaxed);
            }
            Err(_) if draining => return arrivals,
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn losses_copies_swaps_and_gaps_are_told_apart() {
        let start = Instant::now();
        let arrivals = [(0, 0), (2, 2), (1, 3), (2, 4), (5, 34)]
            .map(|(number, ms)| (number, start + Duration::from_millis(ms)));
        let report = StreamReport::of(7, &arrivals);
        assert_eq!((report.lost, report.duplicated, report.reordered), (3, 1, 1));
        assert_eq!(report.longest_gap, Duration::from_millis(30));
    }
}
