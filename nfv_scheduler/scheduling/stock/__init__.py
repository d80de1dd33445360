"""Models of placement and of Nova's stock filters and weighers."""
