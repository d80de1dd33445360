"""Service chains: networks, functions, placements, and the results of the chain commands."""
