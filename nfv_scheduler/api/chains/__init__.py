"""The public functions behind the chain commands."""
