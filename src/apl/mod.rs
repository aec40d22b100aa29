//! The APL routing protocol, as a state machine without I/O.
