"""The exact model of protection, for CP-SAT."""
