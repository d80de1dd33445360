"""Chains that meet availability targets with shared backups.

A *standby* is an instance that waits for a failure, and a *backup* is its service to one use. A *standby pool* is
a set of standbys that several uses have in common. A *loss* is the share of the time that something is down.
``algorithms`` has the plug-ins; all of them change a ``state.layout.Layout``.
"""
