//! Frames for the next node's slow path: hellos and advertisements.
