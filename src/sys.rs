//! System calls that have no safe wrapper, apart from those of packet I/O.
