//! A Linux host with its default settings.

use std::net::{IpAddr, Ipv4Addr, UdpSocket};
use std::time::Duration;

use anyhow::{Result, ensure};
use aplasia::lab::traffic::{Stream, Transfer};
use aplasia::lab::{Device, HOST_DEVICE, Lab, Namespace, PATIENCE, veth};
use nix::sys::socket::{setsockopt, sockopt};

use super::eventually;
use super::operator::ip;
use super::ping::ping;

#[derive(Clone)]
pub struct Host {
    pub namespace: Namespace,
    pub device: Device,
    pub address: IpAddr,
}

impl Host {
    /// The hosts on these edges of a lab.
    pub fn of<const N: usize>(lab: &Lab, edges: [usize; N]) -> [Self; N] {
        edges.map(|edge| Self {
            namespace: lab.host(edge).clone(),
            device: lab.host(edge).device(HOST_DEVICE),
            address: lab.address(edge).ipv4.into(),
        })
    }

    /// A new host, on a cable whose other end becomes `port`.
    pub fn behind(port: &Device, number: u8) -> Result<Self> {
        let namespace = Namespace::new()?;
        veth(&namespace.device(HOST_DEVICE), port)?;
        Self::on(&namespace, HOST_DEVICE, number)
    }

    /// Makes a host of a namespace that has the device already.
    pub fn on(namespace: &Namespace, device: &str, number: u8) -> Result<Self> {
        let (device, address) = (namespace.device(device), Ipv4Addr::new(10, 0, 0, number).into());
        device.add_address(address, 16)?;
        Ok(Self { namespace: namespace.clone(), device, address })
    }

    /// The same cabled host, by an IPv6 address that ends as its IPv4 address does.
    pub fn by_ipv6(&self) -> Result<Self> {
        let address = format!("fd00::{}", self.address).parse()?;
        ip(&self.namespace, &format!("address replace {address}/64 dev {HOST_DEVICE} nodad"))?;
        Ok(Self { address, ..self.clone() })
    }

    /// Whether one unfragmented ping of `bytes` is answered in time.
    pub fn pings(&self, other: &Self, bytes: usize, patience: Duration) -> Result<bool> {
        ping(&self.namespace, other.address, bytes, patience)
    }

    /// Waits until a 1500-byte ping is answered.
    pub fn reach(&self, other: &Self) -> Result<()> {
        self.reach_with(other, 1500)
    }

    pub fn reach_with(&self, other: &Self, bytes: usize) -> Result<()> {
        let what = format!("{} to reach {} with {bytes} bytes", self.address, other.address);
        eventually(&what, || self.pings(other, bytes, Duration::from_millis(100)))
    }

    /// Sends TCP, and checks every byte.
    pub fn transfer(&self, other: &Self, megabytes: u64) -> Result<()> {
        let bytes = megabytes * 1_000_000;
        let report =
            Transfer::start(&self.namespace, &other.namespace, other.address, bytes)?.finish()?;
        ensure!(report.bytes == bytes, "{report:?}");
        Ok(())
    }

    /// A 1 kHz stream that has flowed for a moment.
    pub fn stream(&self, other: &Self) -> Result<Stream> {
        let stream = Stream::start(&self.namespace, &other.namespace, other.address)?;
        stream.flow(50)?;
        Ok(stream)
    }

    /// A new UDP flow: the socket that sends, and the one that receives.
    pub fn flow(&self, other: &Self) -> Result<(UdpSocket, UdpSocket)> {
        let bind = |host: &Self| host.namespace.run(|| Ok(UdpSocket::bind((host.address, 0))?));
        let (sender, receiver) = (bind(self)?, bind(other)?);
        sender.connect(receiver.local_addr()?)?;
        receiver.set_read_timeout(Some(PATIENCE))?;
        setsockopt(&receiver, sockopt::RcvBuf, &(1 << 20))?;
        Ok((sender, receiver))
    }
}
