//! What nodes need to run: a binary, and a directory for their sockets and logs.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::{Directory, Namespace, Node};

/// The longest path of a socket, and the longest name that goes into one.
const LONGEST_PATH: usize = 107;
const LONGEST_FILE_NAME: usize = 24;

/// A place to run nodes. Declare it before them, so that it is dropped after them.
pub struct Rig {
    binary: PathBuf,
    other_binaries: HashMap<String, PathBuf>,
    directory: Directory,
    names: Vec<String>,
}

impl Rig {
    /// A rig whose nodes run `binary`, with a throwaway directory.
    pub fn new(binary: impl Into<PathBuf>) -> Result<Self> {
        Ok(Self::within(Directory::temporary()?, binary))
    }

    /// A rig that keeps its files in `directory`.
    pub fn within(directory: Directory, binary: impl Into<PathBuf>) -> Self {
        Self { binary: binary.into(), other_binaries: HashMap::new(), directory, names: Vec::new() }
    }

    /// Gives another binary to the node that will be called `name`.
    pub fn set_binary(&mut self, name: &str, binary: impl Into<PathBuf>) {
        self.other_binaries.insert(name.to_owned(), binary.into());
    }

    /// Where its files are.
    pub fn directory(&self) -> &Path {
        self.directory.path()
    }

    /// A node, not yet started, that runs `aplasia run --name NAME ARGUMENTS` in `namespace`.
    pub fn node(
        &mut self,
        namespace: &Namespace,
        name: &str,
        arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> Result<Node> {
        let mut command =
            namespace.command(self.other_binaries.get(name).unwrap_or(&self.binary))?;
        command.args(["run", &format!("--name={name}")]).args(arguments);
        command.env("APLASIA_RUN_DIR", self.directory());
        let fits = is_plain(name) && !self.names.iter().any(|taken| taken == name);
        let file = if fits { name.to_owned() } else { format!("@{}", self.names.len()) };
        self.names.push(name.to_owned());
        let node = Node::new(name, command, &self.directory().join(file));
        ensure!(
            node.control().as_os_str().len() <= LONGEST_PATH,
            "{} is too long for a socket; set APLASIA_RUN_DIR to a shorter path",
            node.control().display()
        );
        Ok(node)
    }

    /// Fails if DPDK would cut the path of a memif's socket into several arguments.
    pub(super) fn check_memif(&self) -> Result<()> {
        let directory = self.directory().to_string_lossy();
        ensure!(
            !directory.contains([',', '[', ']']),
            "DPDK takes no comma or bracket in {directory}; set APLASIA_RUN_DIR to another path"
        );
        Ok(())
    }

    /// The port SPEC for one end of memif cable number `cable`. It is the node's `port`th.
    pub fn memif(&self, port: usize, cable: usize, server: bool) -> String {
        let role = if server { "server" } else { "client" };
        let socket = self.directory().join(format!("{cable}.memif"));
        format!("dpdk:net_memif{port},role={role},socket={},socket-abstract=no", socket.display())
    }
}

/// Whether `name` can be a file's name as it is.
pub(super) fn is_plain(name: &str) -> bool {
    name.len() <= LONGEST_FILE_NAME
        && name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name.chars().all(|each| each.is_ascii_alphanumeric() || "-_.".contains(each))
}
