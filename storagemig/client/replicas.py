from dataclasses import dataclass
from datetime import datetime

from storagemig.client.connection import given
from storagemig.client.instances import ExportLocation
from storagemig.client.jobs import Job, Jobs
from storagemig.client.settling import Repairable, failed
from storagemig.client.shares import of_share
from storagemig.client.waiting import poll


@dataclass(frozen=True, kw_only=True)
class Replica:
    id: str
    share_id: str
    status: str
    replica_state: str | None = None
    availability_zone: str | None = None
    host: str | None = None
    last_synced_at: datetime | None = None
    lag_seconds: float | None = None
    share_server_id: str | None = None
    share_network_id: str | None = None
    created_at: datetime | None = None


class Replicas(Repairable[Replica]):
    model, path, list_suffix = Replica, "/share-replicas", "/detail"
    singular, plural = "share_replica", "share_replicas"

    def create(
        self, share: str, availability_zone: str | None = None, *, share_network: str | None = None
    ) -> Replica:
        return self._create(
            given(
                share_id=share, availability_zone=availability_zone, share_network_id=share_network
            )
        )

    def promote(self, replica_id: str, *, quiesce_wait_time: int | None = None) -> None:
        self._act(replica_id, "promote", given(quiesce_wait_time=quiesce_wait_time))

    def resync(self, replica_id: str) -> None:
        self._act(replica_id, "resync")

    def reset_replica_state(self, replica_id: str, replica_state: str) -> None:
        self._act(replica_id, "reset_replica_state", {"replica_state": replica_state})

    def wait_in_sync(self, replica_id: str, timeout: float | None = None) -> Replica:
        def read() -> tuple[Job | None, Replica]:
            # After a resync the old state stands until the job has looked.
            return Jobs(self._connection).latest(replica_id), self.get(replica_id)

        def settled(seen: tuple[Job | None, Replica]) -> bool:
            job, replica = seen
            is_final = failed(replica) or replica.replica_state in {"in_sync", "active", "error"}
            return is_final and (job is None or job.finished)

        _, replica = poll(read, settled, f"replica {replica_id} to be in sync", timeout)
        if failed(replica) or replica.replica_state == "error":
            raise self._failure(replica)
        return replica

    def wait_active(self, replica_id: str, timeout: float | None = None) -> Replica:
        """Wait for the end of a promote."""
        replica = self.wait(replica_id, timeout)
        if replica.replica_state != "active":
            raise self._failure(replica)
        return replica

    def export_locations(self, replica_id: str) -> list[ExportLocation]:
        path = self._url(replica_id, "export-locations")
        return self._fetch(path, "export_locations", ExportLocation)

    def list(self, share: str | None = None, *, all_projects: bool = False) -> list[Replica]:
        return self._list(of_share(self._connection, share, all_projects))
