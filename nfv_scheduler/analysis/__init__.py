"""An operator's questions about a running cloud."""
