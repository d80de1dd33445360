"""PCI devices, network ports, and placement's other resource classes."""
