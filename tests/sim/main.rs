//! The routing protocol on whole fabrics, in simulated time.

mod churn;
mod cli;
mod fabric;
mod faults;
mod further_paths;
mod quality;
mod startup;
