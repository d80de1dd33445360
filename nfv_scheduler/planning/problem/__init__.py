"""A workload on an inventory as vector packing: the problem, a packing of it, and its quick bounds."""
