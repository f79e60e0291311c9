"""``storagemig demo``: every workflow, with its result checked."""
