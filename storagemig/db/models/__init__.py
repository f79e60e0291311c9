"""Every table. Importing this package completes ``Base.metadata``."""

from storagemig.db.models import base, core, evacuations, object_pools, shares, volumes

__all__ = ["base", "core", "evacuations", "object_pools", "shares", "volumes"]
