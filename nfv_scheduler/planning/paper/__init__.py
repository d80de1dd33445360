"""The packing paper's heuristics. docs/algorithms.rst has our readings of them."""
