"""Passes, which make one tree equal another. ``rounds.run`` is the way in."""
