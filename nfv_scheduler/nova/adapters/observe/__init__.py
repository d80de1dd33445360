"""Observe mode: log what our plug-ins would have done, and change nothing."""
