"""Volumes served by ``qemu-nbd`` from sparse raw files, on the manager's machine."""
