//! A released edge shares a LAN with one of today's. The lower id wins a fresh election.

use anyhow::{Context, Result};
use aplasia::lab::{Lab, Namespace, veth};
use aplasia::port::State;

use crate::mixed::{self, KEY, expect_one_lan};
use crate::support::host::Host;
use crate::support::{eventually, plan};

const EDGES: [usize; 2] = [1, 2];

#[test]
fn the_released_edge_has_the_lower_id() -> Result<()> {
    each_edge_takes_over_from_the_other("n1")
}

#[test]
fn the_released_edge_has_the_higher_id() -> Result<()> {
    each_edge_takes_over_from_the_other("n2")
}

fn each_edge_takes_over_from_the_other(released: &str) -> Result<()> {
    let ring = plan("ring:3")?.edges([0]);
    let ring = EDGES.iter().fold(ring, |ring, &edge| ring.node_flags(edge, &["--host-port=lan"]));
    let mut lab = mixed::wire(release!(), ring, released, KEY)?;
    let lan = Namespace::silent()?;
    let sockets = ["host", "n1", "n2"].map(|name| lan.device(name));
    let [far] = Host::of(&lab, [0]);
    let hosts = [Host::behind(&sockets[0], 9)?, far];
    EDGES.iter().try_for_each(|&edge| veth(&lab.switch(edge).device("lan"), &sockets[edge]))?;
    lan.device("bridge").bridge(&sockets)?;
    lab.start(|_| {})?;

    for first in EDGES {
        expect_election(&lab)?;
        expect_one_lan(&hosts)?;
        lab.node_mut(first).kill()?;
        lab.converge()?;
        expect_one_lan(&hosts)?;
        lab.start(|_| {})?;
    }
    expect_election(&lab)?;
    expect_one_lan(&hosts)
}

fn expect_election(lab: &Lab) -> Result<()> {
    let state = |edge| {
        let mut ports = lab.node(edge).status()?.ports.into_iter();
        anyhow::Ok(ports.find(|port| port.name == "lan").context("no such port")?.state)
    };
    eventually("one edge to forward and one to stand by", || {
        let states = [state(EDGES[0])?, state(EDGES[1])?];
        Ok(states == [State::Up, State::Standby] || states == [State::Standby, State::Up])
    })
}
