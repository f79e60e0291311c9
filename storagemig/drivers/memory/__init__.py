"""Drivers that keep nothing, and fail or stall on demand."""
