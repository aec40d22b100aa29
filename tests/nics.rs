//! Real NIC drivers, with PCI, VFIO and hugepages. `testbed/vm` builds the machine for these.
#![cfg(feature = "dpdk")]

use std::fs;
use std::net::IpAddr;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};
use aplasia::lab::traffic::Transfer;
use aplasia::lab::{Namespace, Node, PATIENCE, Rig, pause, veth, wait_for};
use aplasia::port::State;
use serde_json::Value;

const BINARY: &str = env!("CARGO_BIN_EXE_aplasia");

// Cables join the PCI slots 3 and 4, 5 and 6, and 7 and 8.
const LEFT: &str = "dpdk:0000:00:03.0";
const MIDDLE: [&str; 2] = ["dpdk:0000:00:04.0", "dpdk:0000:00:05.0"];
const RIGHT: &str = "dpdk:0000:00:06.0";
const TO_HOST: &str = "dpdk:0000:00:07.0";
/// The kernel drives this one, as `eth0`.
const HOSTS_OWN: &str = "dpdk:0000:00:08.0";
const WITHOUT_DRIVER: &str = "dpdk:0000:00:09.0";

/// The virtual machine, with hugepages.
struct Guest {
    rig: Rig,
    namespace: Namespace,
}

impl Guest {
    fn new() -> Result<Self> {
        let is_guest = fs::read_to_string("/proc/cmdline")?.contains("aplasia.vm");
        ensure!(is_guest, "this test takes over PCI devices, so only testbed/vm may run it");
        set_hugepages(400)?;
        Ok(Self { rig: Rig::new(BINARY)?, namespace: Namespace::silent()? })
    }

    /// A node that is not yet started. Emulation is slow, and so are its hellos.
    fn node(&mut self, name: &str, arguments: &str) -> Result<Node> {
        self.rig.node(&self.namespace, name, arguments.split(' ').chain(["--hello-ms=1000"]))
    }

    fn start(&mut self, name: &str, arguments: &str) -> Result<Node> {
        let mut node = self.node(name, arguments)?;
        node.start()?;
        Ok(node)
    }

    fn start_transit(&mut self, more: &str) -> Result<Node> {
        self.start("middle", &format!("--port {} --port {} {more}", MIDDLE[0], MIDDLE[1]))
    }

    /// What a node says when it cannot start on `port`.
    fn refusal(&mut self, port: &str) -> Result<String> {
        let mut node = self.node("refused", &format!("--port {port}"))?;
        node.spawn()?;
        assert_eq!(node.wait()?.code(), Some(1), "{}", node.log());
        print!("{}", node.log());
        Ok(node.log())
    }
}

fn set_hugepages(count: u32) -> Result<()> {
    Ok(fs::write("/proc/sys/vm/nr_hugepages", count.to_string())?)
}

/// `testbed/vm` reads this on the console.
fn set_cable(slots: [u8; 2], state: &str) {
    println!();
    slots.iter().for_each(|slot| println!("vm: set_link nic{slot} {state}"));
}

fn output(command: &mut Command, arguments: &str) -> Result<String> {
    let done = command.args(arguments.split(' ')).output()?;
    let (out, log) = (String::from_utf8(done.stdout)?, String::from_utf8(done.stderr)?);
    ensure!(done.status.success(), "{command:?}: {out}{log}");
    Ok(out)
}

fn ask(node: &Node, arguments: &str) -> Result<String> {
    output(
        &mut Command::new(BINARY),
        &format!("{arguments} --control {}", node.control().display()),
    )
}

fn await_paths(node: &Node, count: usize) -> Result<()> {
    wait_for("paths", PATIENCE, || Ok((node.status()?.node.destinations == count).then_some(())))
}

fn await_state(node: &Node, state: State) -> Result<()> {
    let what = format!("a port to be {state}");
    wait_for(&what, PATIENCE, || Ok((node.status()?.ports[0].state == state).then_some(())))
}

#[test]
#[ignore = "testbed/vm runs it"]
fn each_obstacle_is_named_with_its_fix() -> Result<()> {
    let mut guest = Guest::new()?;
    let unbound = guest.refusal(HOSTS_OWN)?;
    assert!(unbound.contains("bound to e1000") && unbound.contains("dpdk-devbind.py -b vfio-pci"));
    assert!(guest.refusal(WITHOUT_DRIVER)?.contains("librte-net-"));
    let owner = guest.start("owner", &format!("--port {LEFT}"))?;
    assert!(guest.refusal(LEFT)?.contains("other process"));
    drop(owner);
    for too_few in [0, 2] {
        set_hugepages(too_few)?;
        let message = guest.refusal(LEFT)?;
        assert!(message.contains("dpdk-hugepages.py") && message.lines().count() == 1);
    }
    Ok(())
}

#[test]
#[ignore = "testbed/vm runs it"]
fn hosts_talk_through_three_nodes_in_full_size_and_jumbo_frames() -> Result<()> {
    let mut guest = Guest::new()?;
    let (near, far) = (Namespace::open(Path::new("/proc/self/ns/net"))?, Namespace::new()?);
    let address = IpAddr::from([10, 0, 0, 2]);
    veth(&far.device("eth0"), &guest.namespace.device("host0"))?;
    near.device("eth0").add_address([10, 0, 0, 1].into(), 24)?;
    far.device("eth0").add_address(address, 24)?;
    for mtu in [1500, 9000] {
        for device in [near.device("eth0"), far.device("eth0"), guest.namespace.device("host0")] {
            device.set_mtu(mtu)?;
            device.set_up(true)?;
        }
        let nodes = [
            guest.start("left", &format!("--port {LEFT} --host-port {TO_HOST} --mtu {mtu}"))?,
            guest.start_transit(&format!("--mtu {mtu}"))?,
            guest.start("right", &format!("--port {RIGHT} --host-port host0"))?,
        ];
        await_paths(&nodes[0], 2)?;
        await_paths(&nodes[2], 2)?;
        let ping = format!("-q -c 3 -i 0.2 -w 30 -M do -s {} {address}", mtu - 28);
        print!("{}", output(&mut near.command("ping")?, &ping)?);
        assert_eq!(Transfer::start(&near, &far, address, 5_000_000)?.finish()?.bytes, 5_000_000);
        for mut node in nodes {
            assert!(node.stop()?.success(), "{}", node.log());
        }
    }
    Ok(())
}

#[test]
#[ignore = "testbed/vm runs it"]
fn a_late_link_and_a_killed_peer_come_back_and_echoes_time_the_hop() -> Result<()> {
    let mut guest = Guest::new()?;
    set_cable([3, 4], "off");
    let left = guest.start("left", &format!("--port {LEFT} --cache"))?;
    let mut right = guest.start("right", &format!("--port {}", MIDDLE[0]))?;
    await_state(&left, State::Down)?;
    // Longer than the 9 s that DPDK's drivers wait for a link.
    pause(Duration::from_secs(10))?;
    set_cable([3, 4], "on");
    await_paths(&left, 1)?;

    right.kill()?;
    await_paths(&left, 0)?;
    right.start()?;
    await_paths(&left, 1)?;
    print!("{}", ask(&left, "ping right -c 3 -i 0.1 -w 30")?);
    let few = "--hops 2,10,18 --samples 15 --warm-up 2 --plane data";
    let fit: Value =
        serde_json::from_str(&ask(&left, &format!("rtt measure --bounce {few} --json"))?)?;
    assert!(fit["t_fw_us"].as_f64().is_some_and(|hop| hop > 0.0), "{fit}");
    Ok(())
}

#[test]
#[ignore = "testbed/vm runs it"]
fn overload_leaks_no_buffer_and_a_nic_that_cannot_spread_says_so() -> Result<()> {
    /// What a transmit ring keeps of frames that have left.
    const RING: usize = 1024;
    let mut guest = Guest::new()?;
    let node = guest.start_transit("--workers 2")?;
    print!("{}", node.log());
    assert!(node.log().contains("offers nothing to spread"));
    let generate = |[tx, rx]: [&str; 2], load: &str| -> Result<Value> {
        let arguments = format!("gen --json --tx {tx} --rx {rx} {load}");
        Ok(serde_json::from_str(&output(&mut Command::new(BINARY), &arguments)?)?)
    };
    let before = node.status()?.node.pool;
    let flood = generate([LEFT, RIGHT], "--route 1 --count 30000 --duration 60")?;
    assert!(flood["tx"]["frames"].as_u64() > Some(2 * before.size as u64), "{flood}");
    // Each way is another worker's.
    for (ports, route) in [([LEFT, RIGHT], 1), ([RIGHT, LEFT], 0)] {
        let calm = generate(ports, &format!("--route {route} -c 200 -r 200 -s imix --wait 10"))?;
        assert_eq!([&calm["rx"]["frames"], &calm["rx"]["reordered"]], [200, 0], "{calm}");
    }
    print!("{}", ask(&node, "show ports")?);
    let after = node.status()?.node.pool;
    assert!(after.in_use <= before.in_use + 2 * RING, "{before:?}, then {after:?}");
    Ok(())
}
