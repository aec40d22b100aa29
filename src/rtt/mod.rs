//! Round-trip sampling and model fitting.
