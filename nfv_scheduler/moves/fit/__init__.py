"""The fewest moves after which so many more of a request boot."""
