"""Runs OpenStack's own programs against storagemig: Tempest, Keystone and the stock CLI."""
