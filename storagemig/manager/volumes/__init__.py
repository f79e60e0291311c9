"""The manager's work on volumes."""

from storagemig.manager.volumes.duties import VolumeDuties

__all__ = ["VolumeDuties"]
