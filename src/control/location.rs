//! Where control sockets are kept.

use std::env;
use std::fmt::Write;
use std::fs::{self, DirBuilder};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use nix::unistd::{AccessFlags, access, geteuid};

/// The user's private directory for sockets and labs, created if need be.
pub fn run_directory() -> Result<PathBuf> {
    let user = geteuid();
    let writable = |path: &Path| access(path, AccessFlags::W_OK).is_ok();
    let system = Path::new("/run/aplasia");
    let session = env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from);
    let directory = if let Some(chosen) = env::var_os("APLASIA_RUN_DIR") {
        PathBuf::from(chosen)
    } else if user.is_root() && (writable(system) || writable(Path::new("/run"))) {
        system.to_owned()
    } else if let Some(session) = session.filter(|session| writable(session)) {
        session.join("aplasia")
    } else {
        env::temp_dir().join(format!("aplasia-{user}"))
    };
    let shown = directory.display();
    let metadata = DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(&directory)
        .and_then(|()| fs::symlink_metadata(&directory))
        .with_context(|| format!("cannot create {shown} (set APLASIA_RUN_DIR to another place)"))?;
    ensure!(
        metadata.uid() == user.as_raw(),
        "{shown} belongs to another user; set APLASIA_RUN_DIR to a directory of your own"
    );
    Ok(directory)
}

/// The socket of the node called `name`, unless it was given another.
pub fn socket_of(name: &str) -> Result<PathBuf> {
    let mut file = String::new();
    for character in name.chars() {
        if matches!(character, '/' | '%') || character.is_control() {
            write!(file, "%{:02x}", u32::from(character))?;
        } else {
            file.push(character);
        }
    }
    Ok(run_directory()?.join(file + ".sock"))
}

/// The socket of the one node that runs here.
pub fn find_socket() -> Result<PathBuf> {
    let directory = run_directory()?;
    let mut live: Vec<PathBuf> = fs::read_dir(&directory)?
        .filter_map(|entry| Some(entry.ok()?.path()))
        .filter(|path| path.extension().is_some_and(|extension| extension == "sock"))
        .filter(|path| UnixStream::connect(path).is_ok())
        .collect();
    // A node may be here twice: as its socket, and as a link under its name.
    live.sort_by_cached_key(|path| fs::canonicalize(path).ok());
    live.dedup_by_key(|path| fs::canonicalize(path).ok());
    match live.as_slice() {
        [] => bail!(
            "no node has a socket in {}; start one with `aplasia run`, or pass --control SOCKET",
            directory.display()
        ),
        [only] => Ok(only.clone()),
        several => {
            let names: Vec<_> = several
                .iter()
                .filter_map(|path| Some(path.file_stem()?.to_string_lossy()))
                .collect();
            bail!("several nodes are running ({}); pick one with --name", names.join(", "))
        }
    }
}
