//! Everything that a node is told by its flags and its files.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::Result;

use crate::auth::Keys;
use crate::datapath::{Idle, Settings};
use crate::io::{PortSpec, Setup};
use crate::port::Role;
use crate::{apl, control};

pub struct Config {
    /// Without ports, which the node adds one by one.
    pub routing: apl::Config,
    /// The fabric ports, then the host ports.
    pub ports: Vec<PortPlan>,
    pub setup: Setup,
    /// Each worker's CPU; empty to leave that to the scheduler.
    pub cores: Vec<usize>,
    pub idle: Idle,
    pub spread: bool,
    pub control: Option<PathBuf>,
    pub metrics: Option<SocketAddr>,
    pub keys: Option<Keys>,
    /// What was said of each setting that a reload cannot change.
    pub(super) fixed: BTreeMap<&'static str, String>,
}

/// A port that the node is asked to have.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PortPlan {
    pub spec: PortSpec,
    pub role: Role,
    pub cost: u16,
    /// If its device does not exist, wait for it.
    pub wait: bool,
}

impl Config {
    pub fn control_socket(&self) -> Result<PathBuf> {
        self.control.clone().map_or_else(|| control::socket_of(&self.routing.name), Ok)
    }

    /// The settings in which `other` differs, and that take a restart.
    pub(super) fn unreloadable_changes(&self, other: &Self) -> Vec<String> {
        let changed = self.fixed.iter().filter(|&(key, value)| other.fixed.get(key) != Some(value));
        changed.map(|(key, _)| (*key).to_owned()).collect()
    }

    pub(super) fn settings(&self) -> Settings {
        Settings {
            id: self.routing.id,
            reroute_early: self.routing.cache,
            spread: self.spread,
            idle: self.idle,
        }
    }
}
