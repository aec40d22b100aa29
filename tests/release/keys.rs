//! The release takes a whole key file for one key, however many lines it has.

use anyhow::{Context, Result};

use crate::mixed::{self, KEY};
use crate::support::host::Host;
use crate::support::{drops, eventually, plan};

#[test]
fn a_key_file_of_any_form_joins_a_released_node() -> Result<()> {
    let release = release!();
    let [first, second] = ["Ab3+", "9/zQ"].map(|digits| digits.repeat(19));
    let files: [(&str, Vec<u8>); 7] = [
        ("base64 with a short last line", format!("{first}\nc2hvcnQ=\n").into()),
        ("base64 whose lines could each be a key", format!("{first}\n{second}\n").into()),
        ("Windows line ends", format!("\r\n {first}\r\n{second}\r\n\r\n").into()),
        ("what looks like a comment", format!("# the fabric's key\n\n{first}\n").into()),
        ("short lines alone", b"correct\nhorse\nbattery\nstaple".into()),
        ("every byte", (0..=255).collect()),
        ("the longest, in many lines", "0123456789abcdef\n".repeat(241).into()),
    ];
    for (form, key) in files {
        let lab = mixed::up(release, plan("bus:2")?.edges([0, 1]), "n0", &key).context(form)?;
        let [released, today] = Host::of(&lab, [0, 1]);
        released.reach(&today).context(form)?;
    }
    Ok(())
}

#[test]
fn nodes_with_different_keys_stay_strangers() -> Result<()> {
    let mut lab = mixed::wire(release!(), plan("bus:2")?, "n0", KEY)?;
    lab.node_mut(0).start()?;
    mixed::key_flag(&lab.directory().join("key"), &KEY[1..])?;
    lab.node_mut(1).start()?;
    for node in [lab.node(0), lab.node(1)] {
        eventually("hellos to be refused", || Ok(drops(node, "unauthenticated")? >= 2))?;
        assert_eq!(node.status()?.neighbors.len(), 0);
    }
    Ok(())
}
