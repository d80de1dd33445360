"""The packing paper's heuristics. docs/reference/algorithms.rst has our readings of them."""
