//! The flags that pick a running node.

use std::path::PathBuf;

use anyhow::{Result, bail};
use aplasia::control::{Client, find_socket, socket_of};
use aplasia::lab::enclosing_lab;
use aplasia::lab::keeper::{self, KeptLab};

use super::UsageError;

/// Which node to ask. No flag is needed when only one runs on this machine.
#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct Target {
    /// The control socket of the node to ask
    #[arg(long, value_name = "SOCKET", global = true, conflicts_with_all = ["name", "lab"])]
    control: Option<PathBuf>,
    /// The name of the node to ask
    #[arg(long, global = true)]
    name: Option<String>,
    /// The lab that has the node; `lab up` calls it `default` unless told otherwise
    #[arg(long, value_name = "NAME", global = true, value_parser = keeper::parse_name)]
    lab: Option<String>,
}

impl Target {
    pub fn is_given(&self) -> bool {
        self.control.is_some() || self.name.is_some() || self.lab.is_some()
    }

    pub fn connect(&self) -> Result<Client> {
        Client::connect(&match (&self.control, &self.lab, &self.name) {
            (Some(socket), ..) => socket.clone(),
            (None, Some(lab), name) => socket_in(lab, name.as_deref())?,
            (None, None, Some(name)) => socket_of(&self.own_name(name))?,
            (None, None, None) => find_socket()?,
        })
    }

    /// What a node calls itself. A lab has other names for it too.
    pub fn own_name(&self, name: &str) -> String {
        let in_lab = || {
            let layout = KeptLab::find(&self.lab.clone().or_else(enclosing_lab)?).ok()?.layout;
            Some(layout.sites[layout.find(name)?].name.clone())
        };
        in_lab().unwrap_or_else(|| name.to_owned())
    }
}

fn socket_in(lab: &str, name: Option<&str>) -> Result<PathBuf> {
    let layout = KeptLab::find(lab)?.layout;
    let only = (layout.sites.len() == 1).then_some(0);
    let Some(node) = name.map_or(only, |name| layout.find(name)) else {
        let problem = name.map_or("several nodes".to_owned(), |name| format!("no node {name}"));
        bail!(UsageError(format!(
            "lab {lab} has {problem}; give --name one that `aplasia lab status --lab {lab}` lists"
        )))
    };
    Ok(layout.sites[node].control.clone())
}
