"""Chains that meet availability targets with shared backups."""
