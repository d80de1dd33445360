"""A whole workload at once: bounds, heuristics and solvers."""
