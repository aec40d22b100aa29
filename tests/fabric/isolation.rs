//! A host can neither speak the fabric's language nor overhear it.

use std::time::Duration;

use anyhow::Result;
use aplasia::lab::LinkState;

use crate::support::frames::{BROADCAST, FABRIC, Routed, gather, is_routed, mac, next, plain};
use crate::support::host::Host;
use crate::support::{drops, eventually, plan, up};

#[test]
fn a_host_cannot_inject_a_fabric_frame() -> Result<()> {
    let lab = up(plan("bus:3")?.edges([0, 2]))?;
    let [a, b] = Host::of(&lab, [0, 2]);
    let (sender, mut receiver) = (a.device.raw_socket()?, b.device.raw_socket()?);
    let hello = next(&mut lab.switch(1).device("port0").raw_socket()?, |frame| !is_routed(frame))?;
    let smuggled = plain(BROADCAST, mac(1), 0xbb);
    let forgeries =
        [Routed::new(&[0, 0, 1], &smuggled).bytes(), Routed::new(&[0], &smuggled).bytes(), hello];
    forgeries.iter().try_for_each(|frame| sender.send(frame))?;

    let honest = plain(BROADCAST, mac(1), 1);
    sender.send(&honest)?;
    let ours =
        |frame: &[u8]| frame == honest || frame.ends_with(&smuggled) || frame[12..14] == FABRIC;
    assert_eq!(next(&mut receiver, ours)?, honest);
    eventually("the drops to be counted", || Ok(drops(lab.node(0), "fabric_from_host")? == 3))?;
    assert_eq!(lab.node(0).status()?.neighbors.len(), 1);
    Ok(())
}

#[test]
fn a_host_hears_nothing_of_the_topology() -> Result<()> {
    let mut lab = up(plan("secret1 secret2; secret2 secret3; secret3 secret1")?.edges([0, 1]))?;
    let [a, b] = Host::of(&lab, [0, 1]);
    let mut listener = a.device.raw_socket()?;
    lab.set_link(0, 1, LinkState::Down)?;
    lab.node_mut(2).kill()?;
    lab.start(|_| {})?;
    b.reach(&a)?;

    let heard = gather(&mut listener, Duration::ZERO, |_| true)?;
    assert!(!heard.is_empty());
    for frame in heard {
        assert_ne!(frame[12..14], FABRIC);
        assert!(!frame.windows(6).any(|text| text == b"secret"), "{frame:x?}");
    }
    Ok(())
}
