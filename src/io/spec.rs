//! How a port is named on the command line.

use std::fmt;
use std::str::FromStr;

use super::{Role, UdpSpec};

use super::Framing;

/// The longest name that the kernel gives an interface.
const MAX_INTERFACE_NAME: usize = libc::IFNAMSIZ - 1;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PortSpec {
    /// `eth1`: a kernel interface, through AF_PACKET.
    Kernel(String),
    /// `tap:NAME`: a TAP device that the node creates.
    Tap(String),
    /// `dpdk:DEVICE,ARGUMENTS`.
    Dpdk(DpdkSpec),
    /// `udp:ADDRESS:PORT,peer=HOST:PORT`: a link over an IP network.
    Udp(UdpSpec),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DpdkSpec {
    /// A PCI address in its full form, or a virtual device's name.
    pub device: String,
    /// The driver's arguments, as given.
    pub arguments: Vec<String>,
    /// `queues=N`, which is ours and not the driver's.
    pub queues: Option<u16>,
    /// `framing=udp` and its addresses, likewise.
    pub framing: Option<Framing>,
}

impl PortSpec {
    /// The port's name in tables, logs and metrics. No two ports of a node share one.
    pub fn name(&self) -> String {
        match self {
            Self::Kernel(name) => name.clone(),
            Self::Tap(name) => format!("tap:{name}"),
            Self::Dpdk(spec) => format!("dpdk:{}", spec.device),
            Self::Udp(spec) => spec.name(),
        }
    }

    pub fn framing(&self) -> Option<Framing> {
        if let Self::Dpdk(spec) = self { spec.framing } else { None }
    }

    /// Passes if such a port can have `role`.
    pub fn check_role(&self, role: Role) -> anyhow::Result<()> {
        anyhow::ensure!(
            role == Role::Fabric || !matches!(self, Self::Udp(_)),
            "a udp: port leads to another node, and cannot be a host port; give it as --port"
        );
        anyhow::ensure!(
            role == Role::Fabric || self.framing().is_none(),
            "hosts cannot read framing=udp, which is for links between nodes; \
             leave it out, or give the port as --port"
        );
        Ok(())
    }
}

impl DpdkSpec {
    pub fn is_pci(&self) -> bool {
        pci_address(&self.device).is_some()
    }

    /// Each value given for the driver's argument `key`.
    pub fn values<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a str> {
        self.arguments.iter().filter_map(move |pair| pair.strip_prefix(key)?.strip_prefix('='))
    }

    /// The device and its arguments, as DPDK reads them.
    pub fn devargs(&self) -> String {
        self.arguments.iter().fold(self.device.clone(), |all, argument| all + "," + argument)
    }

    fn parse(text: &str) -> Result<Self, String> {
        let mut parts = text.split(',');
        let device = parts.next().unwrap_or_default();
        let is_virtual = device.starts_with(|first: char| first.is_ascii_alphabetic())
            && device.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
        let device = pci_address(device).or(is_virtual.then(|| device.to_owned())).ok_or(
            "write a PCI address (dpdk:0000:03:00.0) or a virtual device (dpdk:net_memif0)",
        )?;
        let mut spec = Self { device, arguments: Vec::new(), queues: None, framing: None };
        for argument in parts.filter(|argument| !argument.is_empty()) {
            match argument.strip_prefix("queues=").map(str::parse) {
                None => spec.arguments.push(argument.to_owned()),
                Some(Ok(count @ 1..)) => spec.queues = Some(count),
                Some(_) => return Err("write queues= with a count from 1 to 65535".to_owned()),
            }
        }
        spec.framing = Framing::take_from(&mut spec.arguments)?;
        spec.arguments.iter().try_for_each(|argument| refuse_misspelling(argument))?;
        if spec.device.starts_with("net_memif") {
            spec.arguments.iter().try_for_each(|argument| check_for_memif(argument))?;
        }
        Ok(spec)
    }
}

/// Some drivers ignore what they do not know, so a slip in one of our arguments would be silent.
fn refuse_misspelling(argument: &str) -> Result<(), String> {
    let key = argument.split('=').next().unwrap_or_default();
    let is_near = |ours: &&str| strsim::osa_distance(&key.to_lowercase(), ours) <= 1;
    let meant = ["framing", "queues", "address", "gateway", "peer"].into_iter().find(is_near);
    let meant = meant.or((key == "gw").then_some("gateway"));
    meant.map_or(Ok(()), |ours| Err(format!("write {ours}= in place of {key}=")))
}

/// For one argument that it does not know, memif forgets all, and takes the machine's default socket.
fn check_for_memif(argument: &str) -> Result<(), String> {
    let mut known =
        "id, role, bsize, rsize, socket, socket-abstract, mac, zero-copy, secret".to_owned();
    if !super::dpdk_version().is_some_and(|version| version.starts_with("22.")) {
        known += ", owner-uid, owner-gid";
    }
    let key = argument.split('=').next().unwrap_or_default();
    match known.split(", ").any(|it| it == key) {
        true => Ok(()),
        false => Err(format!("write one of memif's arguments in place of {key}: {known}")),
    }
}

/// `domain:bus:device.function` in full, also where `text` leaves the domain out.
fn pci_address(text: &str) -> Option<String> {
    let (rest, function) = text.rsplit_once('.')?;
    let hex = |part| u32::from_str_radix(part, 16).ok();
    let (domain, bus, device) = match *rest.split(':').collect::<Vec<_>>() {
        [bus, device] => (0, hex(bus)?, hex(device)?),
        [domain, bus, device] => (hex(domain)?, hex(bus)?, hex(device)?),
        _ => return None,
    };
    Some(format!("{domain:04x}:{bus:02x}:{device:02x}.{:x}", hex(function)?))
}

pub(super) fn interface_name(name: &str) -> Result<String, String> {
    let forbidden = |c: char| c.is_whitespace() || c.is_control() || "/:%".contains(c);
    if (1..=MAX_INTERFACE_NAME).contains(&name.len()) && !name.contains(forbidden) {
        Ok(name.to_owned())
    } else {
        Err(format!(
            "write an interface name of 1 to {MAX_INTERFACE_NAME} bytes (eth1), tap:NAME, dpdk:DEVICE \
             or udp:ADDRESS:PORT,peer=HOST:PORT"
        ))
    }
}

impl FromStr for PortSpec {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.split_once(':') {
            Some(("dpdk", rest)) => DpdkSpec::parse(rest).map(Self::Dpdk),
            Some(("udp", rest)) => UdpSpec::parse(rest).map(Self::Udp),
            Some(("tap", name)) => interface_name(name).map(Self::Tap),
            _ => interface_name(text).map(Self::Kernel),
        }
    }
}

impl fmt::Display for PortSpec {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Self::Udp(spec) = self {
            return spec.fmt(formatter);
        }
        let Self::Dpdk(spec) = self else { return formatter.write_str(&self.name()) };
        write!(formatter, "dpdk:{}", spec.devargs())?;
        spec.framing.map_or(Ok(()), |framing| write!(formatter, ",{framing}"))?;
        spec.queues.map_or(Ok(()), |count| write!(formatter, ",queues={count}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_is_read_and_written_back() {
        for text in ["eth1", "tap:t0", "dpdk:0000:03:00.0", "dpdk:net_memif0,role=server,queues=2"]
        {
            assert_eq!(text.parse::<PortSpec>().unwrap().to_string(), text);
        }
    }

    #[test]
    fn a_short_pci_address_names_the_same_device() {
        assert_eq!("dpdk:3:0A.1".parse::<PortSpec>().unwrap().name(), "dpdk:0000:03:0a.1");
    }

    #[test]
    fn a_slip_in_an_argument_does_not_go_to_the_driver() {
        for slip in ["framming=udp", "Framing=udp", "queue=2", "gw=10.0.0.1", "rol=server"] {
            let error = format!("dpdk:net_memif0,{slip}").parse::<PortSpec>().unwrap_err();
            assert!(error.contains("in place of"), "{error}");
        }
    }

    #[test]
    fn mistakes_are_refused() {
        let long = "a".repeat(16);
        for text in ["", "tap:", "dpdk:", "dpdk:03:00", "pci:1", "a b", "dpdk:x,queues=0", &long] {
            assert!(text.parse::<PortSpec>().unwrap_err().starts_with("write"), "{text}");
        }
    }
}
