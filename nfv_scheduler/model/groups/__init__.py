"""Server groups, their rules, and the failure domains in which members are counted."""
