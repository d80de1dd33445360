"""Frozen inputs and results. No I/O and no numpy."""
