use std::error::Error;
use std::fmt::Display;
use std::hash::Hash;
use std::str::FromStr;

use aplasia::wire::{
    ETHERTYPE, FrameError, Header, Kind, MAX_PORT, NodeId, ParseNodeIdError, Port, Route,
    RoutedFrame, VERSION,
};

use super::yields;

const _: (u16, u8, u16) = (ETHERTYPE, VERSION, MAX_PORT);
const _: () = assert!(ETHERTYPE == 0x88b5 && VERSION == 1 && MAX_PORT == 16383);
const _: () = assert!(NodeId::ANY.get() == NodeId::from_bytes([0xff; 6]).get());
const _: [u8; 6] = NodeId::new(1).to_bytes();
const _: [Kind; 6] = [
    Kind::DATA,
    Kind::ECHO_REQUEST,
    Kind::ECHO_REPLY,
    Kind::HOST_NEWS,
    Kind::RETURNED,
    Kind::LAN_CLAIM,
];
const _: (u8, bool) = (Kind::DATA.first_byte(), Kind::DATA.is_routed());

fn traits() {
    implement!(NodeId: Copy + Ord + Hash + Display + FromStr<Err = ParseNodeIdError>);
    implement!(ParseNodeIdError: Clone + Eq + Error);
    implement!(FrameError: Copy + Eq + Error);
    implement!(Kind: Copy + Eq + Hash);
    implement!(Header: Copy + Eq);
    implement!(Route: Clone + Eq);
    implement!(RoutedFrame<Vec<u8>>, RoutedFrame<&[u8]>: Clone);
}

fn addresses() {
    let _: fn(Port) -> u16 = |port| port;
    let _: fn(u64) -> NodeId = NodeId::new;
    let _: fn(NodeId) -> u64 = NodeId::get;
    let _: fn([u8; 6]) -> NodeId = NodeId::from_bytes;
    let _: fn(NodeId) -> [u8; 6] = NodeId::to_bytes;
}

fn headers(header: &mut Header) {
    let _: fn(u8) -> Option<Kind> = Kind::of;
    let _: fn(Kind) -> u8 = Kind::first_byte;
    let _: fn(Kind) -> bool = Kind::is_routed;
    let _: fn(Kind, NodeId, NodeId) -> Header = Header::new;
    let _: fn(&Header, &Route, &[u8]) -> Result<Vec<u8>, FrameError> = Header::encode;
    fields!(header {
        kind: Kind,
        class: u8,
        reroutes: u8,
        flow_hash: u16,
        source: NodeId,
        destination: NodeId
    });
}

fn routes(route: &Route) {
    let _: fn(&[(Port, Port)]) -> Result<Route, FrameError> = Route::from_links;
    let _: fn(&[Port]) -> Result<Route, FrameError> = Route::from_ports;
    let _: fn(&Route) -> Port = Route::first_port;
    yields::<Port>(route.ports());
}

fn frames<T: AsRef<[u8]>, M: AsRef<[u8]> + AsMut<[u8]>>() {
    use FrameError::*;
    let _: [FrameError; 8] = [
        Truncated,
        BadVersion,
        NotRouted,
        BadPointer,
        PortTooLarge,
        EmptyRoute,
        RouteTooLong,
        PayloadTooLong,
    ];
    let _: fn(T) -> Result<RoutedFrame<T>, FrameError> = RoutedFrame::parse;
    let _: fn(&RoutedFrame<T>) -> Header = RoutedFrame::header;
    let _: fn(&RoutedFrame<T>) -> &[u8] = RoutedFrame::payload;
    let _: fn(&RoutedFrame<T>) -> bool = RoutedFrame::has_arrived;
    let _: fn(&RoutedFrame<T>) -> bool = RoutedFrame::checksum_is_valid;
    let _: fn(&RoutedFrame<T>, Port) -> Result<Route, FrameError> = RoutedFrame::way_back;
    let _: fn(&mut RoutedFrame<M>, Port) -> Result<Port, FrameError> = RoutedFrame::advance;
}
