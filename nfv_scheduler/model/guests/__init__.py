"""What a server asks of a host: its flavor and image, and the request that they add up to."""
