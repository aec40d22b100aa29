//! Real routers behind authenticators, on simulated time.

mod files;
mod format;
mod meeting;
mod network;
mod replay;
mod rotation;
