"""A running mirror: when its trees need a pass, how they stand, and their cut-over."""
