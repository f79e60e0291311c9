"""Fences, the journal of a cut-over, and the deletion of what it retired."""
