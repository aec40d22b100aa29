//! A discrete-event simulator of the routing protocol.
