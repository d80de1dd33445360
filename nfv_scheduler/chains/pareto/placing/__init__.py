"""One placement in the making, and the ways to route chains into it."""
