//! The lab's own instruments, with no switch in the way.

use std::net::IpAddr;
use std::time::Duration;

use anyhow::Result;
use aplasia::lab::traffic::{Stream, Transfer};
use aplasia::lab::{Namespace, PATIENCE, pause, veth};

#[test]
fn a_blackhole_swallows_frames_until_it_is_lifted() -> Result<()> {
    let (near, far) = (Namespace::silent()?.device("a"), Namespace::silent()?.device("b"));
    veth(&near, &far)?;
    let (sender, mut receiver) = (near.raw_socket()?, far.raw_socket()?);
    let tagged = |mark: u8| [&[2; 12][..], &[0x81, 0, 0xa0, 7, 0x88, 0xb7], &[mark; 50]].concat();
    for _ in 0..2 {
        near.set_blackhole(true)?;
        sender.send(&tagged(1))?;
        near.set_blackhole(false)?;
        near.set_blackhole(false)?;
        sender.send(&tagged(2))?;
        assert_eq!(receiver.receive(PATIENCE)?, Some(tagged(2)));
    }
    Ok(())
}

#[test]
fn a_stream_shows_an_outage_that_tcp_rides_out() -> Result<()> {
    let (a, b) = (Namespace::new()?, Namespace::new()?);
    let (near, far, address) = (a.device("a"), b.device("b"), IpAddr::from([10, 0, 0, 2]));
    veth(&near, &far)?;
    near.add_address([10, 0, 0, 1].into(), 24)?;
    far.add_address(address, 24)?;
    let stream = Stream::start(&a, &b, address)?;
    stream.flow(20)?;
    let transfer = Transfer::start(&a, &b, address, u64::MAX)?;
    near.set_blackhole(true)?;
    pause(Duration::from_millis(500))?;
    near.set_blackhole(false)?;
    stream.flow(20)?;
    assert!(transfer.stop()?.bytes > 0);
    let report = stream.stop()?;
    assert!(report.lost > 0 && report.duplicated == 0, "{report:?}");
    Ok(())
}
