//! Keyed labs in which some nodes run the release.

use std::fs;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use aplasia::lab::{Lab, Plan, Rig};

use crate::release::Release;
use crate::support::frames::{BROADCAST, gather, mac, next, plain};
use crate::support::host::Host;
use crate::support::{BINARY, SILENCE};

pub const KEY: &[u8] = b"q1Zb0m8kq3T5c7yJ2xWv9uRr4eN6hLd0aFsGiPoKjUY=\n";

/// Wires a lab whose nodes share `key`. The names in `released` are separated by spaces.
pub fn wire(release: &Release, plan: Plan, released: &str, key: &[u8]) -> Result<Lab> {
    let mut rig = Rig::new(BINARY)?;
    released.split_whitespace().for_each(|name| rig.set_binary(name, &release.binary));
    let plan = plan.flags(&[key_flag(&rig.directory().join("key"), key)?]);
    Lab::wire(rig, &plan)
}

pub fn up(release: &Release, plan: Plan, released: &str, key: &[u8]) -> Result<Lab> {
    let mut lab = wire(release, plan, released, key)?;
    lab.start(|_| {})?;
    for (node, site) in lab.layout().sites.iter().enumerate() {
        let is_released = released.split_whitespace().any(|name| name == site.name);
        assert_eq!(runs(&lab, node, &release.binary)?, is_released, "{}", site.name);
    }
    Ok(lab)
}

/// Writes a key file, and gives the flag that names it.
pub fn key_flag(file: &Path, key: &[u8]) -> Result<String> {
    fs::write(file, key)?;
    Ok(format!("--key-file={}", file.display()))
}

pub fn runs(lab: &Lab, node: usize, binary: &Path) -> Result<bool> {
    let process = lab.node(node).status()?.node.pid;
    Ok(fs::read_link(format!("/proc/{process}/exe"))? == binary.canonicalize()?)
}

/// Each of two hosts reaches the other, which gets its broadcast once. Neither gets its own.
pub fn expect_one_lan(hosts: &[Host; 2]) -> Result<()> {
    hosts[0].reach(&hosts[1])?;
    hosts[1].reach(&hosts[0])?;
    let mut sockets = [hosts[0].device.raw_socket()?, hosts[1].device.raw_socket()?];
    let frames = [0, 1].map(|host| plain(BROADCAST, mac(host), 1));
    for (from, to) in [(0, 1), (1, 0)] {
        sockets[from].send(&frames[from])?;
        next(&mut sockets[to], |heard| heard == frames[from])?;
    }
    std::thread::sleep(SILENCE);
    for socket in &mut sockets {
        let strays =
            gather(socket, Duration::ZERO, |heard| frames.iter().any(|sent| sent == heard))?;
        assert_eq!(strays.len(), 0, "stray copies of a broadcast");
    }
    Ok(())
}
