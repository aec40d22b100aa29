//! A connection to a running node.

use std::io::{self, BufRead, BufReader, ErrorKind};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use nix::sys::socket::{MsgFlags, getsockopt, send, sockopt::PeerCredentials};
use serde::de::DeserializeOwned;

use super::{
    Answer, ContentReport, DestinationReport, Echo, EchoOutcome, HostReport, NOT_UNDERSTOOD,
    NewPort, PortMode, ReloadReport, Request, Status, TopologyReport,
};
use crate::wire::Port;

const PATIENCE: Duration = Duration::from_secs(10);
/// A NIC can take many seconds to start, and a reload may open several.
const PORT_PATIENCE: Duration = Duration::from_secs(120);

/// A pcap file with nanosecond timestamps, written as the frames pass.
pub type CaptureStream = BufReader<UnixStream>;

/// A connection to a running node.
pub struct Client {
    socket: PathBuf,
    stream: BufReader<UnixStream>,
}

impl Client {
    /// Connects to the node behind `socket`.
    pub fn connect(socket: &Path) -> Result<Self> {
        let shown = socket.display();
        let stream = UnixStream::connect(socket).map_err(|error| match error.kind() {
            ErrorKind::NotFound | ErrorKind::ConnectionRefused => {
                anyhow!("no node is running at {shown}; check --name or --control")
            }
            ErrorKind::PermissionDenied => {
                anyhow!("{shown} belongs to another user; ask as the user who started the node")
            }
            _ => anyhow!("cannot connect to {shown}: {error}"),
        })?;
        Ok(Self { socket: socket.to_owned(), stream: BufReader::new(stream) })
    }

    /// The node's process, which the kernel tells even if the node hangs.
    pub fn pid(&self) -> Option<u32> {
        getsockopt(self.stream.get_ref(), PeerCredentials).ok()?.pid().try_into().ok()
    }

    /// The node, its ports and its neighbours.
    pub fn status(&mut self) -> Result<Status> {
        self.ask(&Request::Status, PATIENCE)
    }

    /// The path cache, sorted by name.
    pub fn paths(&mut self) -> Result<Vec<DestinationReport>> {
        self.ask(&Request::Paths, PATIENCE)
    }

    /// The fabric as the node knows it. A node of version 0.1 tells only of its neighbours.
    pub fn topology(&mut self) -> Result<TopologyReport> {
        match self.ask(&Request::Topology, PATIENCE) {
            Err(error) if error.to_string().starts_with(NOT_UNDERSTOOD) => {
                *self = Self::connect(&self.socket)?;
                Ok(TopologyReport::around(&self.status()?))
            }
            answer => answer,
        }
    }

    /// The host table.
    pub fn hosts(&mut self) -> Result<Vec<HostReport>> {
        self.ask(&Request::Hosts, PATIENCE)
    }

    /// The store, the faces and the prefixes.
    pub fn content(&mut self) -> Result<ContentReport> {
        self.ask(&Request::Content, PATIENCE)
    }

    /// Has the node send one echo, and waits for what becomes of it.
    pub fn echo(&mut self, echo: Echo) -> Result<EchoOutcome> {
        let patience = PATIENCE + Duration::from_millis(echo.timeout_ms.into());
        self.ask(&Request::Echo(echo), patience)
    }

    /// Breaks or mends a port.
    pub fn set_port(&mut self, port: Port, mode: PortMode) -> Result<()> {
        self.ask(&Request::SetPort { port, mode }, PATIENCE)
    }

    /// Adds a port, and gives its number.
    pub fn add_port(&mut self, port: NewPort) -> Result<Port> {
        self.ask(&Request::AddPort(port), PORT_PATIENCE)
    }

    /// Removes the port with this number or name, and gives its number.
    pub fn remove_port(&mut self, port: String) -> Result<Port> {
        self.ask(&Request::RemovePort { port }, PORT_PATIENCE)
    }

    /// Has the node read its files again.
    pub fn reload(&mut self) -> Result<ReloadReport> {
        self.ask(&Request::Reload, PORT_PATIENCE)
    }

    /// Turns this connection into a capture, which ends when the stream is dropped.
    pub fn capture(mut self, port: Port, snap_length: u32) -> Result<CaptureStream> {
        self.ask::<()>(&Request::Capture { port, snap_length }, PATIENCE)?;
        self.stream.get_ref().set_read_timeout(None)?;
        Ok(self.stream)
    }

    fn ask<T: DeserializeOwned>(&mut self, request: &Request, patience: Duration) -> Result<T> {
        let mut question = serde_json::to_vec(request)?;
        question.push(b'\n');
        // If the node has hung up, the read below says so.
        let _ = self.send_all(&question);
        self.stream.get_ref().set_read_timeout(Some(patience))?;
        let mut line = String::new();
        match self.stream.read_line(&mut line) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                bail!("the node gave no answer in {} s", patience.as_secs())
            }
            read => ensure!(
                read.is_ok_and(|bytes| bytes > 0),
                "the node has stopped, or has hung up because it has too many clients"
            ),
        }
        match serde_json::from_str(&line).context("cannot read the node's answer")? {
            Answer::Ok(value) => Ok(value),
            Answer::Error(message) => bail!(message),
        }
    }

    fn send_all(&self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            let socket = self.stream.get_ref().as_raw_fd();
            bytes = &bytes[send(socket, bytes, MsgFlags::MSG_NOSIGNAL)?..];
        }
        Ok(())
    }
}
