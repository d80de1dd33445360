"""Merge a preset into an operator's own policy: find their own settings, add ours, and say what changed."""
