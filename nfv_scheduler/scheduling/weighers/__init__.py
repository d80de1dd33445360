"""Our weighers."""
