"""Which servers can move, and sequences of moves."""
