"""Decides where things go: filters, weighers, placement and evacuation plans."""
