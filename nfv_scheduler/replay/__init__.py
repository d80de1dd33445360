"""A trace through a policy."""
