from dataclasses import dataclass
from datetime import datetime

from storagemig.client.collection import Collection
from storagemig.client.connection import segment


@dataclass(frozen=True, kw_only=True)
class ExportLocation:
    id: str
    path: str
    preferred: bool = False
    is_admin_only: bool = False
    share_instance_id: str | None = None


@dataclass(frozen=True, kw_only=True)
class ShareInstance:
    id: str
    share_id: str
    status: str
    host: str | None = None
    availability_zone: str | None = None
    replica_state: str | None = None
    access_rules_status: str | None = None
    share_server_id: str | None = None
    share_network_id: str | None = None
    created_at: datetime | None = None


class ShareInstances(Collection[ShareInstance]):
    model, path = ShareInstance, "/share_instances"
    singular, plural = "share_instance", "share_instances"

    def export_locations(self, instance_id: str) -> list[ExportLocation]:
        path = self._url(instance_id, "export_locations")
        return self._fetch(path, "export_locations", ExportLocation)

    def list(self, share: str | None = None) -> list[ShareInstance]:
        if share is None:
            return self._list()
        return self._fetch(f"/shares/{segment(share)}/instances", self.plural, ShareInstance)
