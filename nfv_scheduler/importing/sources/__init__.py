"""Read a cloud's exported files, or its APIs, into facts."""
