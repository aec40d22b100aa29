//! A fabric cabled by hand, as untidily as a test likes. Each node runs from its own file.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use aplasia::lab::{Backend, Device, Namespace, Node, Rig, veth};
use toml::{Table, Value};

use super::host::Host;
use super::operator::{ip, paths};
use super::{BINARY, eventually};

/// The nodes, which are named `a` to `e`.
pub const A: usize = 0;
pub const B: usize = 1;
pub const C: usize = 2;
pub const D: usize = 3;
pub const E: usize = 4;
const NAMES: [&str; 5] = ["a", "b", "c", "d", "e"];

/// An MTU that hinders no frame.
const WIDE: u32 = 9500;

pub struct Wiring {
    pub nodes: Vec<Node>,
    pub switches: Vec<Namespace>,
    settings: Vec<Table>,
    backend: Backend,
    /// The namespaces of the bridges and parents between the nodes.
    outside: Vec<Namespace>,
    cables: usize,
    rig: Rig,
}

/// A link through two bridges, whose ends know nothing of the cable between those.
pub struct Bridged {
    /// The port's name at both nodes.
    pub name: String,
    middle: [Device; 2],
    sockets: [Device; 2],
}

impl Bridged {
    pub fn set_mtu(&self, mtu: u32) -> Result<()> {
        self.middle.iter().try_for_each(|end| end.set_mtu(mtu))
    }

    /// Both nodes lose carrier.
    pub fn cut(&self) -> Result<()> {
        self.sockets.iter().try_for_each(|socket| socket.set_up(false))
    }
}

/// A bridge with a host on it.
pub struct Lan {
    pub namespace: Namespace,
    pub host: Host,
    /// The bridge's ports towards the nodes. Each has the name of the node's port.
    pub ports: Vec<String>,
}

impl Wiring {
    /// Nodes without ports, and with slow hellos.
    pub fn new(nodes: usize, backend: Backend) -> Result<Self> {
        let mut wiring = Self {
            nodes: Vec::new(),
            switches: Vec::new(),
            settings: vec![Table::new(); nodes],
            backend,
            outside: Vec::new(),
            cables: 0,
            rig: Rig::new(BINARY)?,
        };
        for (node, name) in NAMES[..nodes].iter().enumerate() {
            let (switch, file) = (Namespace::silent()?, wiring.file(node));
            let arguments = [format!("--id={}", node + 1), format!("--config={}", file.display())];
            wiring.nodes.push(wiring.rig.node(&switch, name, arguments)?);
            wiring.switches.push(switch);
            if backend == Backend::Dpdk {
                // A port that leads nowhere picks the back end, whatever the others are.
                let [spare, _] = wiring.memif_cable();
                wiring.list(node, "port").push(spare.into());
            }
        }
        wiring.set_all("hello-ms", 1000);
        Ok(wiring)
    }

    /// A node's configuration file.
    pub fn file(&self, node: usize) -> PathBuf {
        self.rig.directory().join(format!("{}.toml", NAMES[node]))
    }

    pub fn set(&mut self, node: usize, key: &str, value: impl Into<Value>) {
        self.settings[node].insert(key.to_owned(), value.into());
    }

    pub fn set_all(&mut self, key: &str, value: impl Into<Value> + Clone) {
        (0..self.nodes.len()).for_each(|node| self.set(node, key, value.clone()));
    }

    /// A setting that is a list, such as `port`.
    pub fn list(&mut self, node: usize, key: &str) -> &mut Vec<Value> {
        let setting = self.settings[node].entry(key).or_insert(Value::Array(Vec::new()));
        setting.as_array_mut().expect("the setting is a list")
    }

    /// Writes a node's key file, with a key made of each word, and names it in the settings.
    pub fn set_keys(&mut self, node: usize, words: &[&str]) -> Result<PathBuf> {
        let as_base64 = |word| format!("{word:A<43}=\n");
        let file = self.file(node).with_extension("key");
        fs::write(&file, words.iter().map(as_base64).collect::<String>())?;
        fs::set_permissions(&file, PermissionsExt::from_mode(0o600))?;
        self.set(node, "key-file", file.display().to_string());
        Ok(file)
    }

    /// Writes a node's settings to its file.
    pub fn save(&self, node: usize) -> Result<()> {
        Ok(fs::write(self.file(node), self.settings[node].to_string())?)
    }

    /// Starts every node.
    pub fn start(&mut self) -> Result<()> {
        (0..self.nodes.len()).try_for_each(|node| {
            self.save(node)?;
            self.nodes[node].start()
        })
    }

    /// A cable of the back end's kind that no node is told of, as the SPEC of each end.
    pub fn cable(&mut self, near: usize, far: usize) -> Result<[String; 2]> {
        if self.backend == Backend::Dpdk {
            return Ok(self.memif_cable());
        }
        let name = self.next_name();
        self.veth(near, far, &name)?;
        Ok([name.clone(), name])
    }

    pub fn memif_cable(&mut self) -> [String; 2] {
        self.cables += 1;
        [true, false].map(|server| self.rig.memif(self.cables, self.cables, server))
    }

    /// A veth that is called `name` at both nodes, and that neither is told of.
    pub fn veth(&self, near: usize, far: usize, name: &str) -> Result<()> {
        veth(&self.switches[near].device(name), &self.switches[far].device(name))
    }

    /// Such a veth between two fabric ports.
    pub fn veth_link(&mut self, near: usize, far: usize, name: &str) -> Result<()> {
        for node in [near, far] {
            self.list(node, "port").push(name.into());
        }
        self.veth(near, far, name)
    }

    /// A cable between two fabric ports, as the SPEC of each.
    pub fn link(&mut self, near: usize, far: usize) -> Result<[String; 2]> {
        let specs = self.cable(near, far)?;
        for (node, spec) in [near, far].into_iter().zip(&specs) {
            self.list(node, "port").push(spec.as_str().into());
        }
        Ok(specs)
    }

    /// A link whose middle cable has this MTU.
    pub fn bridged_link(&mut self, near: usize, far: usize, mtu: u32) -> Result<Bridged> {
        let (outside, name) = (self.new_outside()?, self.next_name());
        let pair = |stem| [0, 1].map(|side| outside.device(&format!("{stem}{side}")));
        let (middle, sockets, bridges) = (pair("middle"), pair("socket"), pair("bridge"));
        veth(&middle[0], &middle[1])?;
        for (side, node) in [near, far].into_iter().enumerate() {
            veth(&sockets[side], &self.switches[node].device(&name))?;
            sockets[side].set_mtu(WIDE)?;
            bridges[side].bridge(&[sockets[side].clone(), middle[side].clone()])?;
            self.list(node, "port").push(name.as_str().into());
        }
        let link = Bridged { name, middle, sockets };
        link.set_mtu(mtu)?;
        Ok(link)
    }

    /// A link between two macvlans, whose parents keep their MTU of 1500. Gives the ports' name.
    pub fn macvlan_link(&mut self, near: usize, far: usize) -> Result<String> {
        let name = self.next_name();
        self.veth(near, far, "parent")?;
        for node in [near, far] {
            ip(&self.switches[node], &format!("link add {name} up link parent type macvlan"))?;
            self.list(node, "port").push(name.as_str().into());
        }
        Ok(name)
    }

    /// The host 10.0.0.NUMBER, on a host port called `hostNUMBER`.
    pub fn host(&mut self, node: usize, number: u8) -> Result<Host> {
        let name = format!("host{number}");
        self.list(node, "host-port").push(name.as_str().into());
        Host::behind(&self.switches[node].device(&name), number)
    }

    /// A LAN with one port of each of `nodes`, listed under `key`. Its host is 10.0.0.99.
    pub fn lan(&mut self, key: &str, nodes: &[usize]) -> Result<Lan> {
        let namespace = self.new_outside()?;
        let mut members = vec![namespace.device("host")];
        let (host, mut ports) = (Host::behind(&members[0], 99)?, Vec::new());
        for &node in nodes {
            let name = self.next_name();
            let member = namespace.device(&name);
            veth(&member, &self.switches[node].device(&name))?;
            member.set_mtu(WIDE)?;
            members.push(member);
            self.list(node, key).push(name.as_str().into());
            ports.push(name);
        }
        namespace.device("bridge").bridge(&members)?;
        Ok(Lan { namespace, host, ports })
    }

    /// Waits until the primary and the secondary between two edges pass these nodes, both ways.
    pub fn expect_paths(&self, near: usize, far: usize, expected: [&str; 2]) -> Result<()> {
        let back = expected.map(|path| path.chars().rev().collect::<String>());
        for (from, to, expected) in [(near, far, expected.map(str::to_owned)), (far, near, back)] {
            eventually(&format!("the paths {expected:?}"), || {
                let known = paths(&self.nodes[from], NAMES[to])?;
                let found = ["primary", "secondary"].map(|rank| {
                    let nodes = known[rank]["nodes"].as_array().into_iter().flatten();
                    nodes.filter_map(|name| name.as_str()).collect::<Vec<_>>().join(" ")
                });
                ensure!(found == expected, "they are {found:?}");
                Ok(true)
            })?;
        }
        Ok(())
    }

    fn next_name(&mut self) -> String {
        self.cables += 1;
        format!("link{}", self.cables)
    }

    fn new_outside(&mut self) -> Result<Namespace> {
        let namespace = Namespace::silent()?;
        self.outside.push(namespace.clone());
        Ok(namespace)
    }
}
