//! An id and a name for a node that was given none.

use std::fs;

use sha2::{Digest, Sha256};

use crate::io::{Interface, PortSpec};
use crate::wire::{NodeId, read_array};

/// The same on every start, and different for each node, even among those on one machine.
/// A node that `waits` for its interfaces cannot go by their addresses.
pub fn derive_id(name: Option<&str>, ports: &[PortSpec], waits: bool) -> NodeId {
    let read = |path| fs::read(path).unwrap_or_default();
    let mac = ports.iter().find_map(|port| match port {
        PortSpec::Kernel(name) if !waits => Interface::find(name).ok()?.ethernet_address().ok(),
        _ => None,
    });
    // Unnamed nodes with virtual ports alone may differ in nothing but their namespace.
    let namespace =
        fs::read_link("/proc/self/ns/net").ok().filter(|_| name.is_none() && mac.is_none());
    let parts = [
        read("/etc/machine-id"),
        read("/proc/sys/kernel/hostname"),
        name.unwrap_or_default().into(),
        ports.first().map(PortSpec::to_string).unwrap_or_default().into(),
        mac.map(|mac| mac.0.to_vec()).unwrap_or_default(),
        namespace.unwrap_or_default().into_os_string().into_encoded_bytes(),
    ];
    let mut id = read_array(&Sha256::digest(parts.join(&0)), 0);
    // As in a locally administered MAC address, which also keeps it from being all ones.
    id[0] = id[0] & 0xfc | 0x02;
    NodeId::from_bytes(id)
}

/// A node's name, or its id while the name is unknown.
pub fn name_or_id(name: Option<&str>, id: NodeId) -> String {
    name.filter(|name| !name.is_empty()).map_or_else(|| id.to_string(), str::to_owned)
}

pub fn default_name(id: NodeId) -> String {
    format!("node-{:06x}", id.get() & 0xff_ffff)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_is_stable_and_tells_nodes_apart() {
        let id = |name, port: &str| derive_id(name, &[port.parse().unwrap()], false);
        assert_eq!(id(None, "tap:a"), id(None, "tap:a"));
        assert_ne!(id(None, "tap:a"), id(None, "tap:b"));
        assert_ne!(id(Some("x"), "tap:a"), id(Some("y"), "tap:a"));
    }
}
