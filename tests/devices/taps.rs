//! TAP devices: their addresses, and what may be done to them.

use std::fs::File;
use std::time::Duration;

use anyhow::Result;
use aplasia::io::{Interface, Role};
use aplasia::lab::Namespace;
use aplasia::wire::NodeId;
use nix::sys::resource::{Resource, setrlimit};

use crate::bench::{Bench, exchange, frame, in_own_process, ip};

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

#[test]
fn a_name_that_is_taken_is_refused_with_the_reason() -> Result<()> {
    Bench::run(1, &[], |bench| {
        ip("tuntap add tp mode tap multi_queue").and(ip("link add lan type bridge"))?;
        bench.expect_refusal("tap:tp", "without multi_queue");
        bench.expect_refusal("tap:lan", "an interface has that name");
        Ok(())
    })
}

#[test]
fn a_lack_of_descriptors_is_named() -> Result<()> {
    in_own_process(|| {
        Bench::run(1, &[], |bench| {
            setrlimit(Resource::RLIMIT_NOFILE, 64, 64)?;
            let mut files: Vec<_> = std::iter::from_fn(|| File::open("/dev/null").ok()).collect();
            for _ in 0..2 {
                bench.expect_refusal("tap:tp", "Too many open files");
                files.pop();
            }
            Ok(())
        })
    })
}
