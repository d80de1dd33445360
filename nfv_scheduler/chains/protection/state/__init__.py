"""The state that every protection search changes: hosts, standbys and routes."""
