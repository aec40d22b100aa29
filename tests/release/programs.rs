//! Programs that were written against the release's library compile against today's.

use std::env;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use aplasia::wire::NodeId;

use crate::release::rustc;
use crate::support::stdout_of;

fn compile(program: &Path, library: &Path, dependencies: &Path) -> Result<()> {
    let (mut rustc, output) = (rustc(), tempfile::tempdir()?);
    rustc.args(["--edition=2024", "--crate-type=lib", "--emit=metadata"]).arg(program);
    rustc.arg(format!("--extern=aplasia={}", library.display()));
    rustc.arg(format!("-Ldependency={}", dependencies.display()));
    stdout_of(rustc.arg("--out-dir").arg(output.path())).map(drop)
}

/// Cargo has just brought the library up to date, so the newest build of it is today's.
fn todays_library(directory: &Path) -> Result<PathBuf> {
    let builds = fs::read_dir(directory)?.flatten().filter(|file| {
        file.file_name()
            .to_str()
            .is_some_and(|name| name.starts_with("libaplasia-") && name.ends_with(".rlib"))
    });
    let newest = builds.max_by_key(|file| file.metadata().and_then(|file| file.modified()).ok());
    Ok(newest.context("the library is not beside this test")?.path())
}

#[test]
fn the_release_s_example_compiles() -> Result<()> {
    let (example, directory) =
        (release!().source.join("examples/pick_beta.rs"), env::current_exe()?.with_file_name(""));
    compile(&example, &todays_library(&directory)?, &directory)
}

/// This binary includes `library/`. Here it is kept from being edited to follow a change.
#[test]
fn the_list_of_public_items_is_true_of_the_release() -> Result<()> {
    let list = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release/library/mod.rs");
    let library = &release!().library;
    compile(&list, library, &library.with_file_name("deps"))
}

#[test]
fn a_node_id_keeps_its_stored_form() -> Result<()> {
    let (id, stored) = (NodeId::new(0x0200_0000_002a), r#""02:00:00:00:00:2a""#);
    assert_eq!(serde_json::to_string(&id)?, stored);
    assert_eq!(serde_json::from_str::<NodeId>(stored)?, id);
    Ok(())
}
