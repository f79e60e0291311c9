"""The driver interfaces, and the drivers that ship with storagemig."""
