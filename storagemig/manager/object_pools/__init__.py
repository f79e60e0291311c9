"""The manager's work on object pools."""

from storagemig.manager.object_pools.duties import ObjectPoolDuties

__all__ = ["ObjectPoolDuties"]
