"""The default search for a front."""
