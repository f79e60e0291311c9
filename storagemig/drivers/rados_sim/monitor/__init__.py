"""The monitor: the one place where the map changes."""
