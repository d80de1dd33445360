"""Nova's hosts and the servers on them, as the fleet that our rules read."""
