"""The front over delay, hops, instances and CPU."""
