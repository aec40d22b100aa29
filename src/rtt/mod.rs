//! The cost of a hop, from round-trip times at several path lengths (thesis 4.4).

mod figure;
mod fit;
mod line;
mod samples;

pub use figure::charts;
pub use fit::{Estimate, Fit, Parameters};
pub use samples::{Sample, Samples};
