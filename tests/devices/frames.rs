//! Frames that a kernel port finds hard: many at once, long tagged ones, and refused ones.

use anyhow::Result;
use aplasia::counters::DropReason;
use aplasia::io::Role;
use aplasia::lab::PATIENCE;
use aplasia::wire::{ETHERTYPE, Header, Kind, Route};

use crate::bench::{Bench, NODE, eventually, exchange, frame, ip, run};

const ONE_TAG: &[u8] = &[0x88, 0xa8, 0, 5];
const TWO_TAGS: &[u8] = &[0x88, 0xa8, 0, 5, 0x81, 0, 0, 6];

#[test]
fn each_of_many_ports_takes_a_burst_in_order() -> Result<()> {
    Bench::run(2, &[], |bench| {
        let mut ports = Vec::new();
        for count in 1..=48 {
            let (name, role) = (format!("p{count}"), [Role::Fabric, Role::Host][count % 2]);
            (bench.context.ports, bench.context.small_rings) = (count, count % 3 == 0);
            ports.push((bench.cable(&name)?, bench.open(&name, role)?));
        }
        assert!((bench.buffers)().0 > 48 * 256, "the pool did not grow with the ports");
        // Short frames take another way through the socket than long ones.
        let length = |number| if number % 100 == 7 { 50 } else { 1500 };
        let numbered = |number: usize| {
            let mut frame = frame(&[], length(number), 0);
            frame[56..64].copy_from_slice(&number.to_be_bytes());
            frame
        };
        let burst: Vec<_> = (0..505).map(numbered).collect();
        for (far, port) in &mut ports {
            burst.iter().try_for_each(|frame| far.send(frame))?;
            assert!(port.receive(burst.len())? == burst);
        }
        Ok(())
    })
}

#[test]
fn a_sparse_flow_overtakes_large_frames_and_each_flow_stays_in_order() -> Result<()> {
    Bench::run(1, &[], |bench| {
        let far = bench.cable("pa")?;
        let mut port = bench.open("pa", Role::Fabric)?;
        eventually("carrier", || port.condition().is_some_and(|condition| condition.carrier))?;
        let routed = |flow_hash, length, mark| {
            let mut header = Header::new(Kind::DATA, NODE, NODE);
            header.flow_hash = flow_hash;
            let bytes = header.encode(&Route::from_ports(&[1]).unwrap(), &vec![mark; length]);
            [&[2; 12][..], &ETHERTYPE.to_be_bytes(), &bytes.unwrap()].concat()
        };
        let length = |mark| if mark % 5 == 4 { 60 } else { 16_000 };
        let bulk: Vec<_> = (0..20).map(|mark| routed(1, length(mark), mark)).collect();
        let sparse = [routed(2, 60, 100), routed(2, 60, 101)];
        bulk.iter().chain(&sparse).try_for_each(|frame| far.send(frame))?;
        let mut arrived = port.receive(22)?;
        let place = arrived.iter().position(|frame| *frame == sparse[0]).unwrap();
        assert!(place < 12, "{place}");
        assert!(arrived.drain(place..place + 2).eq(sparse) && arrived == bulk);
        assert!(port.take().is_empty());
        Ok(())
    })
}

#[test]
fn tags_come_on_top_of_a_host_ports_mtu() -> Result<()> {
    Bench::run(1, &[], |bench| {
        let mut far = bench.cable("pa")?;
        let mut port = bench.open("pa", Role::Host)?;
        exchange(&mut *port, &mut far, &frame(ONE_TAG, 1500, 1))?;
        exchange(&mut *port, &mut far, &frame(TWO_TAGS, 1500, 1))?;
        let shapes = [(ONE_TAG, 1500), (TWO_TAGS, 100), (TWO_TAGS, 1500), (&[], 1500)];
        let frames: Vec<_> = (0..40)
            .zip(shapes.iter().cycle())
            .map(|(n, shape)| frame(shape.0, shape.1, n))
            .collect();
        port.send(&[frame(ONE_TAG, 1501, 0), frame(TWO_TAGS, 1501, 0), frame(&[], 1505, 0)]);
        port.send(&frames);
        eventually("room in the ring", || port.send(&[]).frames == 0 && port.unsent() == 0)?;
        for frame in frames {
            assert_eq!(far.receive(PATIENCE)?, Some(frame));
        }
        assert_eq!(port.dropped(DropReason::Oversize), 3);

        // A veth takes one tag beyond its own MTU, and what it refuses holds up nothing.
        ip("link set pa-far mtu 1500")?;
        port.send(&[frame(TWO_TAGS, 1500, 1), frame(ONE_TAG, 1500, 2)]);
        assert_eq!(far.receive(PATIENCE)?, Some(frame(ONE_TAG, 1500, 2)));
        assert_eq!(port.dropped(DropReason::Oversize), 4);
        Ok(())
    })
}

#[test]
fn a_refused_frame_waits_for_word_of_the_carrier() -> Result<()> {
    Bench::run(1, &[], |bench| {
        let mut far = bench.cable("pa")?;
        let mut port = bench.open("pa", Role::Fabric)?;
        // A far end that is too narrow refuses with the same error as one that is down.
        ip("link set pa-far mtu 1000")?;
        let frames = [frame(&[], 1400, 1), frame(&[], 100, 2)];
        assert_eq!((port.send(&frames).link_down, port.unsent()), (false, 2));
        assert!(port.condition().unwrap().carrier);
        eventually("the answer", || port.send(&[]).frames == 1)?;
        assert_eq!(far.receive(PATIENCE)?.as_ref(), Some(&frames[1]));
        assert_eq!(port.dropped(DropReason::TxFull), 1);

        ip("link set pa-far down")?;
        assert!(!port.condition().unwrap().carrier);
        assert_eq!((port.send(&frames).link_down, port.unsent()), (true, 2));
        Ok(())
    })
}

#[test]
fn a_full_queue_leaves_the_rest_to_the_caller() -> Result<()> {
    Bench::run(1, &[], |bench| {
        let _far = bench.cable("pa")?;
        let mut port = bench.open("pa", Role::Fabric)?;
        run("tc qdisc add dev pa root tbf rate 8kbit burst 2000 limit 10000")?;
        let sent = port.send(&vec![frame(&[], 1400, 1); 100]);
        assert!(!sent.link_down && sent.frames < 100);
        assert_eq!((port.unsent(), port.dropped(DropReason::TxFull)), (100 - sent.frames, 0));
        Ok(())
    })
}
