"""Placement of service chains over a network of sites."""
