//! With a key, a control frame is good once, and only on its own link.

use anyhow::{Result, ensure};
use aplasia::lab::{Backend, Device, Node};
use serde_json::Value;

use crate::support::frames::{FABRIC, next};
use crate::support::host::Host;
use crate::support::numbered::Numbered;
use crate::support::operator::{await_health, rows};
use crate::support::wiring::{A, B, C, Wiring};
use crate::support::{drops, eventually, show};

const HELLO: u8 = 0x18;
const ADVERTISEMENT: u8 = 0x19;

/// A keyed fabric: two links from `a` to `b`, and one from `a` to `c`.
struct Keyed {
    wiring: Wiring,
    links: [String; 3],
    hosts: [Host; 2],
}

impl Keyed {
    fn start() -> Result<Self> {
        let mut wiring = Wiring::new(3, Backend::AfPacket)?;
        wiring.set_all("advertise-ms", 1000);
        let mut link = |far| wiring.link(A, far).map(|[name, _]| name);
        let links = [link(B)?, link(B)?, link(C)?];
        let hosts = [wiring.host(A, 1)?, wiring.host(B, 2)?];
        [A, B, C].into_iter().try_for_each(|node| wiring.set_keys(node, &["ours"]).map(drop))?;
        wiring.start()?;
        let keyed = Self { wiring, links, hosts };
        keyed.settle()?;
        Ok(keyed)
    }

    fn settle(&self) -> Result<()> {
        self.wiring.expect_paths(A, B, ["a b", "a b"])?;
        eventually("every link", || Ok(rows(&self.wiring.nodes[A], "neighbors")?.len() == 3))?;
        self.hosts[0].reach(&self.hosts[1])
    }

    fn end(&self, node: usize, link: usize) -> Device {
        self.wiring.switches[node].device(&self.links[link])
    }

    /// Hellos and advertisements that `a` sends to `b` on the first link.
    fn record(&self) -> Result<Vec<Vec<u8>>> {
        let mut wire = self.end(B, 0).raw_socket()?;
        let mut record =
            |kind| next(&mut wire, |frame| frame[12..14] == FABRIC && frame[14] == kind);
        [HELLO, ADVERTISEMENT, HELLO, ADVERTISEMENT].into_iter().map(&mut record).collect()
    }

    /// Sends `frames` from the end of `link` at `from`. Node `to` must refuse each, unmoved.
    fn expect_refusal(
        &self,
        frames: &[Vec<u8>],
        link: usize,
        [from, to]: [usize; 2],
    ) -> Result<()> {
        let node = &self.wiring.nodes[to];
        let (old_view, old_drops) = (view(node)?, drops(node, "replayed")?);
        let stream = Numbered::between(&self.hosts[0], &self.hosts[1], 50)?;
        // Just after two nodes have met, a late frame is not yet taken for a replay.
        stream.flow(200)?;
        let wire = self.end(from, link).raw_socket()?;
        frames.iter().try_for_each(|frame| wire.send(frame))?;
        eventually("each frame to be counted as replayed", || {
            let counted = drops(node, "replayed")? - old_drops;
            ensure!(counted == frames.len() as u64, "{counted} were: {}", show(node, "ports")?);
            Ok(true)
        })?;
        stream.expect_intact()?;
        assert_eq!(view(node)?, old_view);
        await_health(node, &self.links[link])
    }
}

/// What a replayed frame could change, were it believed.
fn view(node: &Node) -> Result<[Value; 3]> {
    let report = show(node, "node")?;
    Ok([show(node, "neighbors")?, report["failovers"].clone(), report["duplicate_ids"].clone()])
}

#[test]
fn recorded_control_frames_are_refused_on_every_link() -> Result<()> {
    let keyed = Keyed::start()?;
    let frames = keyed.record()?;
    for (link, way) in [(0, [A, B]), (0, [B, A]), (1, [A, B]), (2, [A, C])] {
        keyed.expect_refusal(&frames, link, way)?;
    }
    Ok(())
}

#[test]
fn recorded_control_frames_are_refused_after_either_end_restarts() -> Result<()> {
    let mut keyed = Keyed::start()?;
    for restarted in [A, B] {
        let frames = keyed.record()?;
        keyed.wiring.nodes[restarted].kill()?;
        keyed.wiring.nodes[restarted].start()?;
        keyed.settle()?;
        keyed.expect_refusal(&frames, 0, [A, B])?;
    }
    Ok(())
}
