//! Everything that a node is told before it starts.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::Result;

use super::Key;
use crate::datapath::{Idle, Settings};
use crate::io::Setup;
use crate::{apl, control};

pub struct Config {
    pub routing: apl::Config,
    /// The fabric ports, then the host ports.
    pub setup: Setup,
    /// Each worker's CPU; empty to leave that to the scheduler.
    pub cores: Vec<usize>,
    pub idle: Idle,
    pub spread: bool,
    pub control: Option<PathBuf>,
    pub metrics: Option<SocketAddr>,
    pub key: Option<Key>,
}

impl Config {
    pub fn control_socket(&self) -> Result<PathBuf> {
        self.control.clone().map_or_else(|| control::socket_of(&self.routing.name), Ok)
    }

    pub(super) fn settings(&self) -> Settings {
        Settings {
            id: self.routing.id,
            fabric_ports: self.routing.fabric_ports,
            host_ports: self.setup.ports.len() - self.routing.fabric_ports,
            reroute_early: self.routing.cache,
            spread: self.spread,
            idle: self.idle,
        }
    }
}
