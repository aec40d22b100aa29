//! The directory that holds a lab's sockets and logs.
//!
//! The process that owns a named lab holds a record lock in its directory. The kernel
//! drops the lock when that process ends and otherwise names it, so no stale process id
//! is ever believed.

use std::env;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::unistd::Pid;

use super::gain_privileges;
use super::rig::is_plain;
use crate::control::run_directory;

const PREFIX: &str = "lab-";
const LOCK_FILE: &str = "owner.lock";

const WHOLE_FILE: libc::flock = libc::flock {
    l_type: libc::F_WRLCK as libc::c_short,
    l_whence: libc::SEEK_SET as libc::c_short,
    l_start: 0,
    l_len: 0,
    l_pid: 0,
};

/// A lab's directory, removed when dropped.
pub struct Directory {
    path: PathBuf,
    _lock: Option<File>,
}

impl Directory {
    /// A directory with a name of its own.
    pub fn temporary() -> Result<Self> {
        gain_privileges()?;
        let parent = path::absolute(run_directory()?)?;
        let made = tempfile::Builder::new().prefix("rig-").tempdir_in(&parent);
        let made = made.with_context(|| format!("cannot write to {}", parent.display()))?;
        Ok(Self { path: made.keep(), _lock: None })
    }

    /// Takes the directory of the lab called `name`, and empties it of any earlier lab's remains.
    pub(super) fn claim(name: &str) -> Result<Self> {
        let path = place_of(name)?;
        let lock_path = path.join(LOCK_FILE);
        let lock = fs::create_dir_all(&path)
            .and_then(|()| File::create(&lock_path))
            .with_context(|| format!("cannot write to {}", path.display()))?;
        match fcntl(&lock, FcntlArg::F_SETLK(&WHOLE_FILE)) {
            Err(Errno::EAGAIN | Errno::EACCES) => bail!(
                "lab {name} is already up; remove it with `aplasia lab down --lab {name}`, \
                 or pick another name with --lab"
            ),
            locked => locked.context("cannot lock the lab's directory")?,
        };
        ensure!(lock.metadata()?.nlink() > 0, "lab {name} was just going down; try again");
        for entry in fs::read_dir(&path)? {
            let remnant = entry?.path();
            if remnant != lock_path {
                fs::remove_file(&remnant).or_else(|_| fs::remove_dir_all(&remnant))?;
            }
        }
        Ok(Self { path, _lock: Some(lock) })
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for Directory {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.path);
    }
}

/// Where the lab called `name` keeps its files.
pub(super) fn place_of(name: &str) -> Result<PathBuf> {
    ensure!(is_plain(name), "{name} cannot be a lab's name");
    Ok(parent_of_labs()?.join(format!("{PREFIX}{name}")))
}

/// The name of every lab that has files, in order.
pub(super) fn names() -> Result<Vec<String>> {
    let name = |entry: fs::DirEntry| {
        let name = entry.file_name().to_str()?.strip_prefix(PREFIX)?.to_owned();
        (is_plain(&name) && entry.path().is_dir()).then_some(name)
    };
    let mut names: Vec<_> = fs::read_dir(parent_of_labs()?)?.flatten().filter_map(name).collect();
    names.sort();
    Ok(names)
}

/// The lab under whose `lab exec` this process runs.
pub fn enclosing_lab() -> Option<String> {
    let directory = PathBuf::from(env::var_os("APLASIA_RUN_DIR")?);
    let name = directory.file_name()?.to_str()?.strip_prefix(PREFIX)?;
    directory.join(LOCK_FILE).exists().then(|| name.to_owned())
}

fn parent_of_labs() -> Result<PathBuf> {
    let mut parent = path::absolute(run_directory()?)?;
    // Under `lab exec`, the run directory is a lab's own.
    if parent.join(LOCK_FILE).exists() {
        parent.pop();
    }
    Ok(parent)
}

/// The process that owns a named lab.
pub(super) struct Owner {
    pub pid: Pid,
    lock: File,
}

impl Owner {
    /// The owner of the lab in `place`, if that is another process and alive.
    pub fn of(place: &Path) -> Result<Option<Self>> {
        let lock = match File::open(place.join(LOCK_FILE)) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            opened => opened.with_context(|| format!("cannot read {}", place.display()))?,
        };
        let Some(pid) = holder(&lock)? else { return Ok(None) };
        ensure!(pid.as_raw() > 0, "the lab belongs to a process in another PID namespace");
        Ok(Some(Self { pid, lock }))
    }

    /// Whether it has let go, which it does last of all.
    pub fn has_left(&self) -> Result<bool> {
        Ok(holder(&self.lock)? != Some(self.pid))
    }
}

fn holder(file: &File) -> Result<Option<Pid>> {
    let mut lock = WHOLE_FILE;
    fcntl(file, FcntlArg::F_GETLK(&mut lock))?;
    Ok((lock.l_type != libc::F_UNLCK as libc::c_short).then(|| Pid::from_raw(lock.l_pid)))
}
