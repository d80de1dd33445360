"""Ways to build a packing and to improve it, which prove nothing."""
