//! The routing protocol on whole fabrics, in simulated time.

mod churn;
mod cli;
mod fabric;
mod faults;
mod further_paths;
mod link_mtu;
mod path_mtu;
mod ports;
mod quality;
mod startup;
