//! Real `aplasia` processes in network namespaces, with real hosts around them.

/// Makes two tests of each `fn(Backend) -> Result<()>`, one for each back end.
macro_rules! on_both_backends {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            #[test]
            fn af_packet() -> anyhow::Result<()> {
                super::$test(aplasia::lab::Backend::AfPacket)
            }

            #[cfg(feature = "dpdk")]
            #[test]
            fn dpdk() -> anyhow::Result<()> {
                super::$test(aplasia::lab::Backend::Dpdk)
            }
        }
    )+};
}

mod churn;
mod classes;
mod commands;
mod content;
mod devices;
#[cfg(feature = "dpdk")]
mod dpdk;
mod edge;
mod failover;
#[cfg(feature = "dpdk")]
mod framing;
mod hosts;
mod idle;
mod isolation;
mod lab;
mod lans;
mod live_ports;
mod membership;
mod miswiring;
mod moves;
mod narrow;
mod offloads;
mod overload;
mod parts;
mod paths;
mod ports;
mod process;
mod reload;
mod replays;
#[path = "../support/mod.rs"]
mod support;
mod transit;
mod udp;
