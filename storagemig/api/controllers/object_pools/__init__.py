"""Object pools, their objects and their migration."""
