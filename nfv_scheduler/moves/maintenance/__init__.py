"""Empty hosts in waves, so that each wave can go down for maintenance."""
