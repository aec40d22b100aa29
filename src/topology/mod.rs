//! Graphs, their generators and their file formats.
