//! What each fault costs a 1 kHz stream, how long repairs take, and what a minute of overload
//! does, with real processes.
//!
//! `cargo bench --bench failover [WORD]` runs the cases whose names contain WORD.

#[path = "../tests/support/mod.rs"]
mod support;

use std::time::{Duration, Instant};
use std::{env, fs};

use anyhow::{Context, Result};
use aplasia::lab::traffic::StreamReport;
use aplasia::lab::{Backend, Lab, LinkState, catch_interrupts, pause};

use support::flood::{buffers_in_use, datagram, delivered, dropped, flood};
use support::frames::{BROADCAST, Routed, deliver, mac, plain};
use support::host::Host;
use support::operator::{await_port, ip};
use support::shared_lan::SharedLan;
use support::wiring::{A, B, C, Wiring};
use support::{RING, THREE_WAYS, eventually, failovers, plan_with_hellos, up};

/// Each link of the primary, from both of its ends.
const LINKS: [(usize, usize); 6] = [(0, 1), (1, 0), (1, 2), (2, 1), (2, 3), (3, 2)];
const ROUNDS: usize = 2 * LINKS.len();
const OVERLOAD: Duration = Duration::from_secs(60);

/// A fault between node 0 and node 3. It strikes in a different place in each round.
struct Case {
    name: &'static str,
    topology: &'static str,
    hello_ms: u32,
    fault: fn(&mut Lab, usize) -> Result<()>,
}

const CASES: [Case; 7] = [
    Case {
        name: "carrier",
        topology: RING,
        hello_ms: 100,
        fault: |lab, round| set_link(lab, round, LinkState::Down),
    },
    Case {
        name: "silent",
        topology: RING,
        hello_ms: 10,
        fault: |lab, round| set_link(lab, round, LinkState::Blackhole),
    },
    Case {
        name: "silent",
        topology: RING,
        hello_ms: 100,
        fault: |lab, round| set_link(lab, round, LinkState::Blackhole),
    },
    Case {
        name: "kill",
        topology: RING,
        hello_ms: 10,
        fault: |lab, round| lab.node_mut(1 + round % 2).kill(),
    },
    Case {
        name: "both-carrier",
        topology: THREE_WAYS,
        hello_ms: 100,
        fault: |lab, _| set_both(lab, LinkState::Down),
    },
    Case {
        name: "both-silent",
        topology: THREE_WAYS,
        hello_ms: 10,
        fault: |lab, _| set_both(lab, LinkState::Blackhole),
    },
    Case { name: "none", topology: RING, hello_ms: 10, fault: |_, _| Ok(()) },
];

/// Each of these sets up a fabric with the default hellos, and times one repair.
const REPAIRS: [(&str, Repair); 3] =
    [("interface", remade_interface), ("moved-host", moved_host), ("lan", lan_takeover)];
type Repair = fn(Backend) -> Result<Duration>;

fn set_link(lab: &mut Lab, round: usize, state: LinkState) -> Result<()> {
    let (near, far) = LINKS[round % LINKS.len()];
    lab.set_link(near, far, state)
}

fn set_both(lab: &mut Lab, state: LinkState) -> Result<()> {
    lab.set_link(4, 3, state)?;
    lab.set_link(1, 3, state)
}

fn main() -> Result<()> {
    // `cargo test --all-targets` runs this too, without the flag.
    if !env::args().any(|argument| argument == "--bench") {
        return Ok(());
    }
    catch_interrupts()?;
    let word = env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    let backends = [("af-packet", Backend::AfPacket), ("dpdk", Backend::Dpdk)];
    for (label, backend) in backends.into_iter().take(1 + usize::from(cfg!(feature = "dpdk"))) {
        for case in &CASES {
            let name = format!("fault/{label}/{}/hello-{}ms", case.name, case.hello_ms);
            if name.contains(&word) {
                let rounds = (0..ROUNDS).map(|round| case.measure(backend, round));
                println!("{name:42}{}", summary(&rounds.collect::<Result<Vec<_>>>()?));
            }
        }
        for (case, repair) in REPAIRS {
            let name = format!("repair/{label}/{case}");
            if name.contains(&word) {
                let times = (0..ROUNDS).map(|_| Ok(repair(backend)?.as_secs_f64() * 1e3));
                let (median, worst) = spread(times.collect::<Result<_>>()?);
                println!("{name:42}{median:.0} ms (worst {worst:.0})");
            }
        }
        if format!("overload/{label}").contains(&word) {
            println!("overload/{label}");
            overload(backend)?;
        }
    }
    Ok(())
}

impl Case {
    fn measure(&self, backend: Backend, round: usize) -> Result<StreamReport> {
        let mut lab =
            up(plan_with_hellos(self.topology, self.hello_ms)?.edges([0, 3]).backend(backend))?;
        eventually("a secondary", || Ok(lab.layout().paths(0, 3)?.secondary.is_some()))?;
        let [a, b] = Host::of(&lab, [0, 3]);
        let stream = a.stream(&b)?;
        // Strike at any phase of the hellos.
        pause(Duration::from_millis(self.hello_ms.into()).mul_f64(rand::random()))?;
        (self.fault)(&mut lab, round)?;
        stream.flow(200)?;
        stream.stop()
    }
}

/// The median and the worst.
fn spread(mut values: Vec<f64>) -> (f64, f64) {
    values.sort_by(f64::total_cmp);
    (values[values.len() / 2], values[values.len() - 1])
}

fn summary(reports: &[StreamReport]) -> String {
    let spread = |measure: fn(&StreamReport) -> f64| spread(reports.iter().map(measure).collect());
    let (lost, most_lost) = spread(|report| report.lost as f64);
    let (gap, longest_gap) = spread(|report| report.longest_gap.as_secs_f64() * 1e3);
    let duplicated: u64 = reports.iter().map(|report| report.duplicated).sum();
    format!(
        "lost {lost} (worst {most_lost}), outage {gap:.1} ms (worst {longest_gap:.1}), \
         duplicated {duplicated}"
    )
}

/// From making a deleted fabric veth again, until a frame crosses it.
fn remade_interface(backend: Backend) -> Result<Duration> {
    let mut wiring = Wiring::new(2, backend)?;
    wiring.set_all("hello-ms", 100);
    wiring.veth_link(A, B, "cable")?;
    let [a, b] = [wiring.host(A, 1)?, wiring.host(B, 2)?];
    wiring.start()?;
    a.reach(&b)?;
    ip(&wiring.switches[A], "link delete cable")?;
    await_port(&wiring.nodes[A], "cable", |port| port["state"] != "up")?;
    let (sender, mut receiver) = (a.device.raw_socket()?, b.device.raw_socket()?);
    wiring.veth(A, B, "cable")?;
    let start = Instant::now();
    deliver(&sender, &mut receiver, &plain(BROADCAST, mac(1), 0)).map(|()| start.elapsed())
}

/// From the heal, until an edge that was cut off while a host moved reaches that host.
fn moved_host(backend: Backend) -> Result<Duration> {
    let mut lab = up(plan_with_hellos("ring:3", 100)?.edges([A, B, C]).backend(backend))?;
    let [at_a, at_b, at_c] = Host::of(&lab, [A, B, C]).map(|host| host.device.raw_socket());
    let (mut at_a, mut at_b, mut at_c) = (at_a?, at_b?, at_c?);
    deliver(&at_a, &mut at_c, &plain(BROADCAST, mac(1), 1))?;
    [A, B].into_iter().try_for_each(|other| lab.set_link(C, other, LinkState::Down))?;
    deliver(&at_b, &mut at_a, &plain(BROADCAST, mac(1), 2))?;
    lab.converge()?;
    [A, B].into_iter().try_for_each(|other| lab.set_link(C, other, LinkState::Up))?;
    let start = Instant::now();
    deliver(&at_c, &mut at_b, &plain(mac(1), mac(3), 3)).map(|()| start.elapsed())
}

/// The outage of a stream out of a LAN whose forwarding edge is killed.
fn lan_takeover(backend: Backend) -> Result<Duration> {
    let mut site = SharedLan::wire(backend, &[B, C])?;
    site.wiring.set_all("hello-ms", 100);
    site.start()?;
    let winner = site.election()?;
    let stream = site.lan.host.stream(&site.far)?;
    pause(Duration::from_millis(250).mul_f64(rand::random()))?;
    site.wiring.nodes[site.owners[winner]].kill()?;
    stream.flow(200)?;
    Ok(stream.stop()?.longest_gap)
}

/// Floods the first link of the primary, or on memif, which takes no stranger's frames, the edge.
fn overload(backend: Backend) -> Result<()> {
    let lab = up(plan_with_hellos(RING, 100)?.edges([0, 3]).backend(backend))?;
    let [a, b] = Host::of(&lab, [0, 3]);
    a.reach(&b)?;
    let inner = datagram(&a, &b)?;
    let (device, frame) = match backend {
        Backend::AfPacket => {
            let routed = Routed { source: 1, ..Routed::new(&[0, 1, 1], &inner) };
            (lab.switch(0).device("port0"), routed.bytes())
        }
        Backend::Dpdk => (a.device.clone(), inner),
    };
    let (buffers, old_drops, old_failovers) =
        (buffers_in_use(&lab)?, dropped(&lab)?, failovers(&lab)?);

    // The first second brings the buffers on the way into memory.
    let first = Duration::from_secs(1);
    let mut sent = flood(&device, &frame, first)?;
    let (heap, resident) = (kilobytes(&lab, "RssAnon:")?, kilobytes(&lab, "VmRSS:")?);
    sent += flood(&device, &frame, OVERLOAD - first)?;
    pause(Duration::from_secs(2))?;

    let (arrived, counted) = (delivered(&b)?, dropped(&lab)? - old_drops);
    println!("  offered    {sent} frames, {:.1} times what arrived", sent as f64 / arrived as f64);
    println!("  arrived    {arrived}");
    println!("  dropped    {counted} by the counters, {} in fact", sent - arrived);
    println!("  failovers  {}", failovers(&lab)? - old_failovers);
    println!("  buffers    {buffers} in use before, {} after", buffers_in_use(&lab)?);
    println!("  heap       {heap} kB after 1 s, {} kB at the end", kilobytes(&lab, "RssAnon:")?);
    println!("  resident   {resident} kB after 1 s, {} kB at the end", kilobytes(&lab, "VmRSS:")?);
    for (node, site) in lab.layout().sites.iter().enumerate() {
        for warning in lab.node(node).log().lines().filter(|line| line.contains("WARN")) {
            println!("  {:11}{warning}", site.name);
        }
    }
    Ok(())
}

/// One line of `/proc/PID/status`, summed over the nodes.
fn kilobytes(lab: &Lab, key: &str) -> Result<u64> {
    let of = |node| -> Result<u64> {
        let status =
            fs::read_to_string(format!("/proc/{}/status", lab.node(node).status()?.node.pid))?;
        let line = status.lines().find_map(|line| line.strip_prefix(key)?.strip_suffix("kB"));
        Ok(line.context("the kernel does not report it")?.trim().parse()?)
    };
    (0..lab.layout().sites.len()).map(of).sum()
}
