"""What every search shares: its budget, Ctrl-C, CP-SAT, and the executor of parallel jobs."""
