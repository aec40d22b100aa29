//! The last release, built from the repository's history once and kept under `target/`.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::{env, thread};

use anyhow::{Result, anyhow, ensure};

use crate::support::stdout_of;

const COMMIT: &str = "02b2412547fe7000604d8a0cf3453646c23b1ef5";

pub struct Release {
    pub source: PathBuf,
    pub binary: PathBuf,
    pub library: PathBuf,
}

/// The release. Without the history to build it from, this says so loudly, and fails under CI.
pub fn find() -> Result<Option<&'static Release>> {
    static BUILT: LazyLock<Result<Option<Release>>> = LazyLock::new(build);
    let release = BUILT.as_ref().map_err(|error| anyhow!("cannot build the release: {error:#}"))?;
    if release.is_none() {
        let cause = format!("git finds no commit {COMMIT}; use a full clone");
        ensure!(env::var_os("CI").is_none(), "{cause}");
        // The test harness would swallow `eprintln!`.
        writeln!(io::stderr(), "SKIPPED: {}: {cause}", thread::current().name().unwrap_or("?"))?;
    }
    Ok(release.as_ref())
}

fn build() -> Result<Option<Release>> {
    let home = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("release-{COMMIT:.7}"));
    let release = Release {
        source: home.join("source"),
        binary: home.join("target/debug/aplasia"),
        library: home.join("target/debug/libaplasia.rlib"),
    };
    fs::create_dir_all(&home)?;
    let lock = File::create(home.join("lock"))?;
    lock.lock()?;
    // It is written last. It names the compiler, as no other can read the library.
    let stamp = home.join("built-by");
    let compiler = stdout_of(rustc().arg("--version"))?;
    if fs::read_to_string(&stamp).is_ok_and(|built_by| built_by == compiler) {
        return Ok(Some(release));
    }
    if stdout_of(git().args(["cat-file", "-e", COMMIT])).is_err() {
        return Ok(None);
    }
    writeln!(io::stderr(), "Building the release in {}, which takes minutes", home.display())?;
    let archive = home.join("source.tar");
    stdout_of(git().args(["archive", "--prefix=source/", COMMIT, "--output"]).arg(&archive))?;
    stdout_of(
        Command::new("tar").args(["--no-same-owner", "-xf"]).arg(archive).current_dir(&home),
    )?;
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--locked", "--target-dir=../target"]).env("CARGO_INCREMENTAL", "0");
    stdout_of(cargo.current_dir(&release.source))?;
    fs::write(stamp, compiler)?;
    Ok(Some(release))
}

/// The compiler that cargo uses.
pub fn rustc() -> Command {
    Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()))
}

fn git() -> Command {
    let mut git = Command::new("git");
    git.current_dir(env!("CARGO_MANIFEST_DIR"));
    git
}
