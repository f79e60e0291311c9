from dataclasses import dataclass
from datetime import datetime

from storagemig.client.connection import given
from storagemig.client.settling import Repairable
from storagemig.client.shares import of_share


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    id: str
    name: str | None = None
    description: str | None = None
    status: str
    share_id: str
    size: int | None = None
    project_id: str | None = None
    created_at: datetime | None = None


class Snapshots(Repairable[Snapshot]):
    model, path, list_suffix = Snapshot, "/snapshots", "/detail"
    singular, plural = "snapshot", "snapshots"

    def create(
        self, share: str, name: str | None = None, *, description: str | None = None
    ) -> Snapshot:
        return self._create(given(share_id=share, name=name, description=description))

    def update(
        self, ref: str, *, name: str | None = None, description: str | None = None
    ) -> Snapshot:
        return self._update(ref, given(display_name=name, display_description=description))

    def list(
        self, share: str | None = None, *, all_projects: bool = False, limit: int | None = None
    ) -> list[Snapshot]:
        return self._list(of_share(self._connection, share, all_projects), limit)
