"""Chain files, graphs and placements in; the chain commands' results out."""
