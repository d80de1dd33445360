"""The Pareto simulated annealing of Lange et al."""
