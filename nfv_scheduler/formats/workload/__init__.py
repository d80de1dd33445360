"""Workloads and traces in our own forms."""
