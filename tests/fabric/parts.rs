//! The lab's own instruments, with no switch in the way.

use std::net::IpAddr;
use std::time::Duration;

use anyhow::Result;
use aplasia::lab::traffic::{Stream, Transfer};
use aplasia::lab::{Namespace, PATIENCE, pause, veth};

use crate::support::frames::{BROADCAST, is_plain, mac, next, plain, tagged};
use crate::support::numbered::{Harm, Numbered};
use crate::support::operator::pass_only_tagged;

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

#[test]
fn a_filter_passes_only_tagged_frames() -> Result<()> {
    let outside = Namespace::silent()?;
    let (near, far) = (outside.device("a"), outside.device("b"));
    let (left, right) = (outside.device("left"), outside.device("right"));
    veth(&near, &left)?;
    veth(&right, &far)?;
    outside.device("bridge").bridge(&[left, right])?;
    pass_only_tagged(&outside, "right")?;
    let (sender, mut receiver) = (near.raw_socket()?, far.raw_socket()?);
    let frame = plain(BROADCAST, mac(1), 1);
    Numbered::start(&near, &far, tagged(7, &plain(BROADCAST, mac(2), 0)))?.expect_intact()?;
    sender.send(&frame)?;
    sender.send(&tagged(7, &frame))?;
    assert_eq!(
        next(&mut receiver, |heard| is_plain(heard) && heard[6..12] == mac(1))?,
        tagged(7, &frame)
    );
    Ok(())
}

#[test]
fn numbered_frames_show_a_loss_a_copy_and_a_loop() -> Result<()> {
    let (near, far) = (Namespace::silent()?.device("a"), Namespace::silent()?.device("b"));
    veth(&near, &far)?;
    let (mut at_near, mut at_far) = (near.raw_socket()?, far.raw_socket()?);
    let stream = Numbered::start(&near, &far, plain(BROADCAST, mac(1), 0))?;
    let recorded = next(&mut at_far, is_plain)?;
    at_near.send(&recorded)?;
    at_far.send(&recorded)?;
    next(&mut at_near, is_plain)?;
    assert_eq!(stream.finish()?, Harm { lost: 0, duplicated: 1, looped: 1 });

    let stream = Numbered::start(&near, &far, plain(BROADCAST, mac(2), 0))?;
    near.set_blackhole(true)?;
    pause(Duration::from_millis(500))?;
    near.set_blackhole(false)?;
    let harm = stream.finish()?;
    assert!(harm.lost > 0 && harm.beyond_loss() == Harm::NONE, "{harm:?}");
    Ok(())
}
