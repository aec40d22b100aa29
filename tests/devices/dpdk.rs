//! DPDK's virtual devices, opened and closed under a running EAL.

use std::os::fd::AsRawFd;
use std::time::Duration;
use std::{fs, thread};

use anyhow::Result;
use aplasia::counters::DropReason;
use aplasia::io::{self, Absent, Backend, BackendUser, Opening, PortSpec, Role, Setup};
use aplasia::lab::{Namespace, PATIENCE};
use aplasia::wire::NodeId;
use nix::sys::socket::{self, AddressFamily, Backlog, SockFlag, SockType, UnixAddr};

use crate::bench::{Bench, Port, eventually, exchange, frame, in_own_process, ip};

/// A process has one EAL.
fn alone(first: &[&str], test: impl FnOnce(&mut Bench) -> Result<()> + Send) -> Result<()> {
    in_own_process(|| Bench::run(1, first, test))
}

fn memif_pair(bench: &Bench, options: &str) -> Result<[Box<dyn Port>; 2]> {
    let server = bench.open(&format!("dpdk:net_memif0,role=server,{options}"), Role::Fabric)?;
    let client = bench.open(&format!("dpdk:net_memif1,role=client,{options}"), Role::Fabric)?;
    let mut ends = [server, client];
    eventually("the link", || ends.iter().all(|end| end.condition().unwrap().carrier))?;
    // A client offers its buffers when it first looks for frames.
    ends[1].take();
    Ok(ends)
}

fn cross(from: &mut dyn Port, to: &mut dyn Port, frames: &[Vec<u8>]) -> Result<()> {
    assert_eq!(from.send(frames).frames, frames.len());
    assert!(to.receive(frames.len())? == frames);
    Ok(())
}

/// The descriptors, the shared mappings, and the kilobytes that the EAL's heap has ever used.
fn holdings() -> Result<(usize, usize, u64)> {
    let maps = fs::read_to_string("/proc/self/maps")?;
    let shared = maps.lines().filter(|line| line.contains(" rw-s ")).count();
    let status = fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("RssShmem:")).unwrap();
    let kilobytes = line.trim().trim_end_matches(" kB").parse()?;
    Ok((fs::read_dir("/proc/self/fd")?.count(), shared, kilobytes))
}

#[test]
fn a_hundred_rounds_of_opening_and_closing_leak_nothing() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let file = directory.path().join("memif");
    alone(&["dpdk:net_null0"], |bench| {
        let mut far = bench.cable("pa")?;
        let sockets =
            ["socket=here".to_owned(), format!("socket={},socket-abstract=no", file.display())];
        let frames = [frame(&[], 100, 1), frame(&[], 2034, 2)];
        let mut round = |number: usize| -> Result<_> {
            let [mut server, mut client] = memif_pair(bench, &sockets[number % 2])?;
            cross(&mut *server, &mut *client, &frames)?;
            cross(&mut *client, &mut *server, &frames)?;
            // Either end may go first, with frames in the rings.
            server.send(&frames);
            drop(if number % 4 < 2 { [server, client] } else { [client, server] });
            bench.open("dpdk:net_ring0", Role::Fabric)?.send(&frames);
            bench.open("dpdk:net_null0", Role::Host)?.send(&frames);
            // The kernel takes long to close a packet socket.
            let specs = ["dpdk:net_af_packet0,iface=pa", "dpdk:net_pcap0,iface=pa", "pa", "tap:tp"];
            match specs.get(number % 20) {
                Some(&"tap:tp") => drop(bench.open("tap:tp", Role::Host)?),
                Some(spec) => {
                    let mut port = bench.open(spec, Role::Host)?;
                    assert_eq!(port.send(&frames[..1]).frames, 1);
                    assert_eq!(far.receive(aplasia::lab::PATIENCE)?.as_ref(), Some(&frames[0]));
                }
                None => {}
            }
            assert_eq!((bench.buffers)().1, 0);
            Ok(((bench.buffers)().0, holdings()?))
        };
        let (buffers, before) = (0..20).map(&mut round).collect::<Result<Vec<_>>>()?[19];
        let (later, after) = (20..120).map(&mut round).collect::<Result<Vec<_>>>()?[99];
        assert_eq!((later, after.0, after.1), (buffers, before.0, before.1));
        assert!(
            after.2 < before.2 + 100,
            "the EAL's heap grew from {} to {} kB",
            before.2,
            after.2
        );
        assert!(!file.exists());
        Ok(())
    })
}

#[test]
fn a_server_may_be_closed_at_any_point_of_a_handshake() -> Result<()> {
    alone(&["dpdk:net_null0"], |bench| {
        let (server, client) = ("dpdk:net_memif0,role=server,socket=s", "dpdk:net_memif1,socket=s");
        // The driver keeps the memory file of a handshake that breaks off, so only sockets count.
        let sockets = || -> Result<usize> {
            let targets =
                fs::read_dir("/proc/self/fd")?.filter_map(|fd| fs::read_link(fd.ok()?.path()).ok());
            Ok(targets.filter(|target| !target.to_string_lossy().contains("memif_region")).count())
        };
        let before = sockets()?;
        for turn in 0..100 {
            let ends = (bench.open(server, Role::Fabric)?, bench.open(client, Role::Fabric)?);
            thread::sleep(Duration::from_micros(10 * turn));
            drop(if turn % 2 == 0 { [ends.0, ends.1] } else { [ends.1, ends.0] });
        }
        assert_eq!(sockets()?, before);
        let [mut server, mut client] = memif_pair(bench, "socket=s")?;
        cross(&mut *client, &mut *server, &[frame(&[], 100, 1)])
    })
}

#[test]
fn a_server_that_accepts_nobody_leaves_its_clients_down() -> Result<()> {
    alone(&["dpdk:net_null0"], |bench| {
        let stalled = socket::socket(
            AddressFamily::Unix,
            SockType::SeqPacket,
            SockFlag::SOCK_NONBLOCK,
            None,
        )?;
        socket::bind(stalled.as_raw_fd(), &UnixAddr::new_abstract(b"s")?)?;
        socket::listen(&stalled, Backlog::new(1)?)?;
        // Each leaves its connection in the backlog, which holds two.
        for _ in 0..5 {
            let client = bench.open("dpdk:net_memif1,socket=s", Role::Fabric)?;
            assert!(!client.condition().unwrap().carrier);
            // This is served by the thread that connects, and so waits for the attempt.
            bench.open("dpdk:net_memif2,role=server,socket=other", Role::Fabric)?;
        }
        let _client = bench.open("dpdk:net_memif1,socket=s", Role::Fabric)?;
        // The third is that of the client, which has kept trying.
        (0..3).try_for_each(|_| eventually("a connection", || socket::accept(&stalled).is_ok()))
    })
}

#[test]
fn an_interface_is_one_port_whatever_the_driver() -> Result<()> {
    alone(&["dpdk:net_null0"], |bench| {
        let _far = bench.cable("pa")?;
        let specs = ["pa", "dpdk:net_af_packet0,iface=pa", "dpdk:net_pcap0,iface=pa"];
        for first in specs {
            let _port = bench.open(first, Role::Fabric)?;
            let holder = format!("port {} has", first.split(',').next().unwrap());
            specs.iter().for_each(|second| bench.expect_refusal(second, &holder));
        }
        Ok(())
    })
}

#[test]
fn a_host_port_that_leaves_a_veths_checksums_unfinished_says_so() -> Result<()> {
    alone(&["dpdk:net_null0"], |bench| {
        let _far = bench.cable("pa")?;
        ip("link add lan up type bridge")?;
        for driver in ["net_af_packet0", "net_pcap0"] {
            let problem = |name, role| -> Result<_> {
                let port = bench.open(&format!("dpdk:{driver},iface={name}"), role)?;
                Ok(port.condition().unwrap().problem)
            };
            assert!(problem("pa", Role::Host)?.unwrap().contains("tx off"));
            assert_eq!([problem("pa", Role::Fabric)?, problem("lan", Role::Host)?], [None, None]);
        }
        Ok(())
    })
}

#[test]
fn an_attempt_that_fails_leaves_the_name_free() -> Result<()> {
    alone(&["dpdk:net_null0"], |bench| {
        let refusal = |spec| bench.open(spec, Role::Fabric).err().unwrap();
        let before = holdings()?.0;
        // More often than DPDK has ports.
        for _ in 0..40 {
            for (spec, cause) in [
                (
                    "dpdk:net_memif0,role=server,socket=/proc/taken,socket-abstract=no",
                    "/proc/taken",
                ),
                ("dpdk:net_memif0,role=server,socket=s,queues=2", "--cores"),
                ("dpdk:net_null0,queues=2", "--cores"),
                ("dpdk:net_nothing0", "no driver"),
                ("dpdk:net_virtio_user0,path=/no/where", "--in-memory"),
            ] {
                let error = format!("{:#}", refusal(spec));
                assert!(error.contains(cause), "{spec}: {error}");
            }
        }
        assert!(refusal("dpdk:ffff:ff:1f.7").is::<Absent>());
        assert_eq!(holdings()?.0, before);
        let _open = (memif_pair(bench, "socket=s")?, bench.open("dpdk:net_null0", Role::Fabric)?);
        assert!(refusal("dpdk:net_null0").to_string().contains("already"));
        Ok(())
    })
}

fn wake_for_a_frame(bench: &mut Bench) -> Result<()> {
    let far = bench.cable("pa")?;
    let mut port = bench.open("dpdk:net_af_packet0,iface=pa", Role::Host)?;
    let (short, sent) = (Duration::from_millis(30), frame(&[], 100, 1));
    assert!(port.sleep(short) >= short);
    far.send(&sent)?;
    assert!(port.sleep(PATIENCE) < PATIENCE);
    assert_eq!(port.receive(1)?, [sent]);
    assert!(port.sleep(short) >= short);
    ip("link del pa")?;
    assert!(port.sleep(short) >= short);
    Ok(())
}

#[test]
fn a_frame_wakes_the_worker_of_a_net_af_packet_port() -> Result<()> {
    alone(&["dpdk:net_af_packet0,iface=pa"], wake_for_a_frame)
}

#[test]
fn such_a_frame_wakes_a_worker_on_the_heap_too() -> Result<()> {
    alone(&[], wake_for_a_frame)
}

#[test]
fn a_device_whose_interface_is_made_again_is_opened_again() -> Result<()> {
    alone(&["dpdk:net_af_packet0,iface=pa"], |bench| {
        for spec in
            ["dpdk:net_af_packet0,iface=pa", "dpdk:net_pcap0,rx_iface_in=pa,tx_iface=pa"].repeat(2)
        {
            assert!(bench.open(spec, Role::Host).err().unwrap().is::<Absent>());
            let mut far = bench.cable("pa")?;
            let mut port = bench.open(spec, Role::Host)?;
            exchange(&mut *port, &mut far, &frame(&[], 1500, 1))?;
            ip("link set pa mtu 1400").and(ip("link set pa-far down"))?;
            assert!(port.condition().is_some_and(|now| now.mtu == 1400 && !now.carrier));
            ip("link del pa").and(ip("link add pa type bridge"))?;
            assert_eq!(port.condition(), None);
            ip("link del pa")?;
        }
        Ok(())
    })
}

/// Fills a backlog on each of many more ports than the pools were made for.
fn hold_backlogs(bench: &mut Bench) -> Result<()> {
    let (at_first, mut ports) = ((bench.buffers)().0, Vec::new());
    for number in 0..12 {
        bench.context.ports += 1;
        let mut port = bench.open(&format!("dpdk:net_ring{number}"), Role::Fabric)?;
        while port.unsent() == 0 {
            port.send(&vec![frame(&[], 1500, number); 256]);
        }
        ports.push(port);
    }
    assert!((bench.buffers)().1 > at_first);
    for (number, port) in (0..).zip(&mut ports) {
        assert!(port.receive(1000)?.iter().all(|got| *got == frame(&[], 1500, number)));
    }
    Ok(())
}

#[test]
fn the_pools_grow_with_the_ports_and_name_their_limit() -> Result<()> {
    alone(&["dpdk:net_null0"], |bench| {
        hold_backlogs(bench)?;
        bench.context.ports = 10_000;
        let error = bench.open("tap:tp", Role::Host).err().unwrap().to_string();
        assert!(error.contains("buffers") && error.contains("restart"), "{error}");
        Ok(())
    })
}

#[test]
fn pools_in_the_eals_memory_grow_until_that_is_full() -> Result<()> {
    alone(&["dpdk:net_virtio_user0"], |bench| {
        let at_first = (bench.buffers)().0;
        bench.context.ports = 10;
        let mut port = bench.open("dpdk:net_ring0", Role::Fabric)?;
        assert!((bench.buffers)().0 > at_first);
        let frames = [frame(&[], 1500, 1), frame(&[], 9000, 2)];
        port.send(&frames);
        assert!(port.receive(2)? == frames);
        let grown = (bench.buffers)().0;
        bench.context.ports = 100;
        let error = bench.open("dpdk:net_null0", Role::Host).err().unwrap().to_string();
        assert!(error.contains("--eal '-m "), "{error}");
        // The attempt has given back what it took.
        assert_eq!((bench.buffers)().0, grown);
        bench.context.ports = 14;
        bench.open("dpdk:net_null0", Role::Host)?;
        assert!((bench.buffers)().0 > grown);
        Ok(())
    })
}

/// Sends frames that outgrow a slot, and then enough others to use each slot again.
fn overfill_memif_slots(bench: &mut Bench) -> Result<()> {
    let [mut server, mut client] = memif_pair(bench, "socket=s")?;
    let (full, long) = (frame(&[], 2034, 1), frame(&[], 2035, 2));
    let mixed = [long.clone(), full.clone(), frame(&[], 9000, 3), full.clone(), long];
    assert_eq!((client.send(&mixed).frames, client.unsent()), (2, 0));
    assert_eq!(client.dropped(DropReason::Oversize), 3);
    assert!(server.receive(2)? == [full.clone(), full]);
    (0..20).try_for_each(|mark| cross(&mut *client, &mut *server, &vec![frame(&[], 100, mark); 64]))
}

#[test]
fn memif_drops_a_frame_that_would_harm_later_ones() -> Result<()> {
    alone(&["dpdk:net_null0"], overfill_memif_slots)
}

#[test]
fn memif_drops_such_a_frame_from_the_heap_too() -> Result<()> {
    alone(&[], overfill_memif_slots)
}

#[test]
fn a_device_that_stops_the_pools_leaves_a_reserve_and_is_named() -> Result<()> {
    struct Test;

    impl BackendUser for Test {
        type Output = ();

        fn run<B: Backend>(self, backend: B, setup: Setup) -> Result<()> {
            let (at_first, context) = (backend.buffers().0, setup.opening(NodeId::new(1)));
            let _port = backend.open(&setup.ports[0].0, Role::Fabric, &context)?;
            let null: PortSpec = "dpdk:net_null0".parse().unwrap();
            let open = |ports| backend.open(&null, Role::Host, &Opening { ports, ..context });
            open(10)?;
            let error = open(30).err().unwrap().to_string();
            assert!(error.contains("net_memif0") && error.contains("restart"), "{error}");
            assert_eq!(backend.buffers().0, at_first);
            Ok(())
        }
    }
    in_own_process(|| {
        let ports = vec![("dpdk:net_memif0,socket=s,zero-copy=yes".parse().unwrap(), Role::Fabric)];
        let eal = ["--no-huge", "--single-file-segments"].map(String::from).into();
        let setup = Setup { ports, workers: 1, host_mtu: 1500, small_rings: false, eal };
        Namespace::silent()?.run(|| io::with_backend(setup, Test))
    })
}

#[test]
fn a_node_on_the_heap_opens_dpdk_ports_too() -> Result<()> {
    alone(&[], |bench| {
        assert!(bench.open("dpdk:ffff:ff:1f.7", Role::Fabric).err().unwrap().is::<Absent>());
        for _ in 0..2 {
            let [mut server, mut client] = memif_pair(bench, "socket=s,bsize=8192")?;
            let mtu = server.condition().unwrap().mtu;
            assert_eq!(mtu, 8192 - 14);
            let frames: Vec<_> =
                (0..200).map(|n| frame(&[], if n == 70 { mtu } else { 100 }, n)).collect();
            cross(&mut *server, &mut *client, &frames)?;
            assert_eq!(client.send(&[frame(&[], 16_000, 0)]).frames, 0);
            // A full ring leaves the rest with the sender, and loses none.
            let mut sent = 0;
            while client.unsent() == 0 {
                sent += client.send(&frames).frames;
            }
            let mut received = server.receive(sent)?;
            let rest = client.send(&[]).frames;
            received.extend(server.receive(rest)?);
            assert!(received.chunks(frames.len()).all(|chunk| chunk == frames));
        }
        assert_eq!((bench.buffers)().1, 0);
        Ok(())
    })
}
