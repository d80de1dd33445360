"""A real OpenStack control plane on loopback, with compute hosts that run no guests."""
