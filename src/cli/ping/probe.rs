//! The flags that say where an echo goes and what it is like, for `ping`, `trace` and `rtt`.

use std::time::Duration;

use anyhow::Result;
use aplasia::control::{Echo, Plane};
use aplasia::rtt::{Atlas, Course};
use aplasia::text::quantity::seconds;
use aplasia::wire::{MAX_PORT, NodeId, Port};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::cli::target::Target;

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct Probe {
    /// The node to reach, by name or id
    #[arg(group = "way")]
    node: Option<String>,
    /// Follow these output ports, one for each hop, instead of a cached path
    #[arg(
        long,
        value_name = "PORT,...",
        value_delimiter = ',',
        value_parser = clap::value_parser!(Port).range(..=i64::from(MAX_PORT)),
        group = "way"
    )]
    route: Vec<Port>,
    /// Follow the secondary path
    #[arg(long, conflicts_with = "route")]
    secondary: bool,
    /// The size of the Ethernet frame, without its FCS. It grows if the headers need more
    #[arg(short = 's', long, default_value_t = 128, value_parser = clap::value_parser!(u16).range(60..))]
    bytes: u16,
    /// How long to wait for each reply
    #[arg(short = 'W', long, value_name = "SECONDS", default_value = "1", value_parser = seconds)]
    timeout: Duration,
}

impl Probe {
    /// The group of the arguments that name a way: a node, a route, or both.
    pub fn way() -> clap::ArgGroup {
        clap::ArgGroup::new("way").multiple(true)
    }

    pub fn names_a_way(&self) -> bool {
        self.node.is_some() || !self.route.is_empty()
    }

    /// Takes a lab's name for the node to reach.
    pub fn translate(&mut self, target: &Target) {
        self.node = self.node.as_deref().map(|name| target.own_name(name));
    }

    /// The way that the flags name, or else the way to the farthest node.
    pub fn course(&self, atlas: &Atlas) -> Result<Course> {
        let node = self.node.as_deref().map(|text| atlas.find(text)).transpose()?;
        if self.route.is_empty() {
            atlas.course_to(node.map_or_else(|| atlas.farthest(), Ok)?, self.secondary)
        } else {
            Ok(Course { ports: self.route.clone(), destination: node.unwrap_or(NodeId::ANY) })
        }
    }

    pub fn echo(&self, course: &Course, hops: usize, plane: Plane) -> Echo {
        course.echo(hops, plane, self.bytes, self.timeout.as_millis().max(1) as u32)
    }
}

/// A course as a heading: its end and its ports.
pub fn describe(course: &Course, atlas: &Atlas) -> String {
    let ports: Vec<_> = course.ports.iter().map(Port::to_string).collect();
    match course.destination {
        NodeId::ANY => format!("route {}", ports.join(",")),
        id => format!("{} ({id}) by route {}", atlas.name(id), ports.join(",")),
    }
}

pub fn plane_parser() -> impl TypedValueParser<Value = Plane> {
    PossibleValuesParser::new(["data", "control"])
        .map(|name| if name == "data" { Plane::Data } else { Plane::Control })
}
