from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from storagemig.client.connection import Connection, Query, given
from storagemig.client.errors import ClientError
from storagemig.client.instances import ExportLocation
from storagemig.client.networks import ShareNetworks
from storagemig.client.settling import Repairable
from storagemig.client.share_types import ShareTypes


@dataclass(frozen=True, kw_only=True)
class Share:
    id: str
    name: str | None = None
    description: str | None = None
    status: str
    size: int | None = None
    share_proto: str | None = None
    share_type: str | None = None
    share_type_name: str | None = None
    availability_zone: str | None = None
    host: str | None = None
    share_server_id: str | None = None
    share_network_id: str | None = None
    snapshot_id: str | None = None
    task_state: str | None = None
    access_rules_status: str | None = None
    replication_type: str | None = None
    has_replicas: bool = False
    snapshot_support: bool = False
    revert_to_snapshot_support: bool = False
    metadata: dict[str, str] = field(default_factory=dict)
    project_id: str | None = None
    created_at: datetime | None = None


class Shares(Repairable[Share]):
    model, path, singular, plural, list_suffix = Share, "/shares", "share", "shares", "/detail"

    def create(
        self,
        name: str | None,
        size: int,
        *,
        protocol: str = "NFS",
        share_type: str | None = None,
        share_network: str | None = None,
        availability_zone: str | None = None,
        snapshot: str | None = None,
        description: str | None = None,
        metadata: Mapping[str, str] | None = None,
    ) -> Share:
        """``size`` is in GiB. A share that needs a network gets the project's default one."""
        if not (share_network or snapshot):
            chosen_type = ShareTypes(self._connection).get(share_type or "default")
            if chosen_type.has_share_servers:
                share_network = ShareNetworks(self._connection).default().id
        return self._create(
            given(
                name=name,
                size=size,
                share_proto=protocol,
                share_type=share_type,
                share_network_id=share_network,
                availability_zone=availability_zone,
                snapshot_id=snapshot,
                description=description,
                metadata=metadata,
            )
        )

    def manage(
        self,
        export_path: str,
        host: str,
        *,
        name: str | None = None,
        protocol: str | None = None,
        share_type: str | None = None,
        share_server: str | None = None,
        share_network: str | None = None,
    ) -> Share:
        """Adopt a directory of the back end ``host`` where it is."""
        fields = given(
            export_path=export_path,
            service_host=host,
            name=name,
            protocol=protocol,
            share_type=share_type,
            share_server_id=share_server,
            share_network_id=share_network,
        )
        return self._one(self._connection.call("POST", self._url("manage"), {"share": fields}))

    def unmanage(self, ref: str) -> None:
        self._act(ref, "unmanage")

    def update(self, ref: str, *, name: str | None = None, description: str | None = None) -> Share:
        return self._update(ref, given(display_name=name, display_description=description))

    def extend(self, ref: str, new_size: int) -> None:
        self._act(ref, "extend", {"new_size": new_size})

    def shrink(self, ref: str, new_size: int) -> None:
        self._act(ref, "shrink", {"new_size": new_size})

    def revert(self, ref: str, snapshot: str) -> None:
        self._act(ref, "revert", {"snapshot_id": snapshot})

    def set_metadata(self, ref: str, metadata: Mapping[str, str]) -> None:
        self._connection.call("POST", self._url(ref, "metadata"), {"metadata": metadata})

    def unset_metadata(self, ref: str, key: str) -> None:
        self._connection.call("DELETE", self._url(ref, "metadata", key))

    def export_locations(self, ref: str) -> list[ExportLocation]:
        return self._fetch(self._url(ref, "export_locations"), "export_locations", ExportLocation)

    def export_path(self, ref: str) -> str:
        """The preferred export location: with the files driver, the share's directory."""
        if not (locations := self.export_locations(ref)):
            raise ClientError(f"Share {ref} has no export location; wait until it is available.")
        return max(locations, key=lambda location: location.preferred).path

    def list(
        self,
        *,
        name: str | None = None,
        status: str | None = None,
        host: str | None = None,
        share_server_id: str | None = None,
        all_projects: bool = False,
        limit: int | None = None,
    ) -> list[Share]:
        query = {"name": name, "status": status, "host": host, "share_server_id": share_server_id}
        return self._list({**query, "all_tenants": all_projects or None}, limit)


def of_share(connection: Connection, ref: str | None, all_projects: bool = False) -> Query:
    """The filter for what belongs to one share, whichever project that is in."""
    if ref is None:
        return {"all_tenants": all_projects or None}
    return {"share_id": Shares(connection).get(ref).id, "all_tenants": True}
