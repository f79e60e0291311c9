"""Snapshots."""

from sqlalchemy.orm import joinedload, selectinload

from storagemig.db.listing import Listing, tagged
from storagemig.db.models.shares import Snapshot, SnapshotTag

LISTING = Listing(
    Snapshot,
    {
        name: getattr(Snapshot, name)
        for name in ("name", "description", "status", "size", "share_id", "project_id", "user_id")
    },
    {"metadata": tagged(Snapshot.id, SnapshotTag)},
    lambda query: query.options(joinedload(Snapshot.share), selectinload(Snapshot.tags)),
)
