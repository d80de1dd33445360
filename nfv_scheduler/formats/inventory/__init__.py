"""Inventories, and the hosts, servers, flavors and groups that they list."""
