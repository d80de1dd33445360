"""Place service chains across sites."""
