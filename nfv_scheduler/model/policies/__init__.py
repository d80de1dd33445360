"""The scheduler's part of a nova.conf, and the named ones that we ship."""
