"""Measurements against the project's targets: python -m benchmarks.NAME."""
