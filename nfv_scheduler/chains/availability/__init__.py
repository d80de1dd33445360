"""The availability of placed chains. It judges placements, so it shares no code with a search."""
