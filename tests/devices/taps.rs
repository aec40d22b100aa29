//! TAP devices: their addresses, and what may be done to them.

use std::time::Duration;

use anyhow::Result;
use aplasia::io::{Interface, Role};
use aplasia::lab::Namespace;
use aplasia::wire::NodeId;

use crate::bench::{Bench, exchange, frame, ip};

#[test]
fn the_address_depends_on_the_node_and_the_name_alone() -> Result<()> {
    Bench::run(1, &[], |bench| {
        let mut address = |node, name: &str| {
            bench.context.node = NodeId::new(node);
            let _port = bench.open(&format!("tap:{name}"), Role::Host)?;
            Interface::find(name)?.ethernet_address()
        };
        let first = address(1, "tp")?;
        assert_eq!((first, first.0[0] & 3), (address(1, "tp")?, 2));
        assert!(first != address(2, "tp")? && first != address(1, "up1")?);
        assert!(Interface::find("tp").is_err());
        Ok(())
    })
}

#[test]
fn a_persistent_device_keeps_its_address() -> Result<()> {
    Bench::run(1, &[], |bench| {
        ip("tuntap add tp mode tap").and(ip("link set tp address 02:00:00:00:00:09"))?;
        for _ in 0..2 {
            let mut port = bench.open("tap:tp", Role::Host)?;
            let mut host = bench.namespace.device("tp").raw_socket()?;
            assert_eq!(host.mac(), [2, 0, 0, 0, 0, 9]);
            exchange(&mut *port, &mut host, &frame(&[], 1500, 1))?;
        }
        Ok(())
    })
}

#[test]
fn a_port_follows_its_device_until_that_is_deleted() -> Result<()> {
    let elsewhere = Namespace::silent()?;
    Bench::run(1, &[], |bench| {
        let mut port = bench.open("tap:tp", Role::Host)?;
        ip("link set tp down mtu 1400").and(ip("link set tp name up1"))?;
        assert!(port.condition().is_some_and(|now| !now.carrier && now.mtu == 1400));

        ip(&format!("link set up1 netns {}", elsewhere.path().display()))?;
        ip("link add up1 type bridge")?;
        elsewhere.device("up1").set_up(true)?;
        exchange(&mut *port, &mut elsewhere.device("up1").raw_socket()?, &frame(&[], 1400, 1))?;

        elsewhere.run(|| ip("link del up1"))?;
        assert_eq!(port.condition(), None);
        assert!(port.sleep(Duration::from_millis(30)) >= Duration::from_millis(30));
        drop(port);
        let mut port = bench.open("tap:tp", Role::Host)?;
        exchange(&mut *port, &mut bench.namespace.device("tp").raw_socket()?, &frame(&[], 1500, 1))
    })
}
