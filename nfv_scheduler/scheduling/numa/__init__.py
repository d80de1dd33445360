"""Whether a guest fits in the NUMA cells of a host, and which cells it gets."""
