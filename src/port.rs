//! What a port is for, and what it does with frames. The names are those that users see.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Which side of the node a port is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Fabric,
    Host,
}

/// What a port does with frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Up,
    /// It has no device or no carrier, or was told to act so. Frames for it are turned around.
    Down,
    /// It has lost its neighbour. Frames for it are turned around, but hellos go on.
    Dead,
    /// Another host port forwards for its LAN. Only probes pass.
    Standby,
}

impl fmt::Display for Role {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}

impl fmt::Display for State {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}
