//! The flags that pick a running node.

use std::path::PathBuf;

use anyhow::Result;
use aplasia::control::{Client, find_socket, socket_of};

/// Which node to ask. Neither flag is needed when only one runs on this machine.
#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct Target {
    /// The control socket of the node to ask
    #[arg(long, value_name = "SOCKET", global = true, conflicts_with = "name")]
    pub control: Option<PathBuf>,
    /// The name of the node to ask
    #[arg(long, global = true)]
    pub name: Option<String>,
}

impl Target {
    pub fn connect(&self) -> Result<Client> {
        Client::connect(&match (&self.control, &self.name) {
            (Some(socket), _) => socket.clone(),
            (None, Some(name)) => socket_of(name)?,
            (None, None) => find_socket()?,
        })
    }
}
