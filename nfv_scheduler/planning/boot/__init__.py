"""The order in which the compute nodes carry a packing out."""
