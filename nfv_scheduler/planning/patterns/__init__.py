"""The linear program over patterns of cells: a strong bound, and a start for a packing."""
