"""One self-contained page for a result: the answer, pictures, then the tables."""
