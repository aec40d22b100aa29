//! Real `aplasia` processes in network namespaces, with real hosts around them.

mod parts;
#[path = "../support/mod.rs"]
mod support;
