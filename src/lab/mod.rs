//! Fabrics of real nodes in network namespaces.
