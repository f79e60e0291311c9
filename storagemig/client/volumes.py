"""Block volumes, and the nodes that serve them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

from storagemig.client.collection import Collection
from storagemig.client.connection import given
from storagemig.client.errors import ClientError, OperationFailed
from storagemig.client.settling import Settling, failed
from storagemig.client.waiting import OnPoll, poll


@dataclass(frozen=True, kw_only=True)
class Engine:
    id: str
    node_id: str
    state: str
    active: bool
    endpoint: str | None = None


@dataclass(frozen=True, kw_only=True)
class VolumeReplica:
    id: str
    node_id: str
    state: str
    active: bool
    engine_id: str | None = None


@dataclass(frozen=True, kw_only=True)
class Volume:
    id: str
    name: str | None = None
    description: str | None = None
    size: int
    state: str
    robustness: str
    access_mode: str
    volume_mode: str
    migratable: bool
    maintenance: bool
    number_of_replicas: int
    stale_replica_timeout: int
    node_id: str | None = None
    migration_node_id: str | None = None
    migration_state: str | None = None
    requested_nodes: list[str] = field(default_factory=list)
    engines: list[Engine] = field(default_factory=list)
    replicas: list[VolumeReplica] = field(default_factory=list)
    waiting_for: str | None = None
    waiting_since: datetime | None = None
    problem: str | None = None
    simulated: bool = False
    host: str | None = None
    project_id: str | None = None
    created_at: datetime | None = None

    @property
    def status(self) -> str:
        return self.state

    def engine_on(self, node_id: str) -> Engine | None:
        return next((engine for engine in self.engines if engine.node_id == node_id), None)

    def endpoint_on(self, node_id: str) -> str | None:
        engine = self.engine_on(node_id)
        return engine.endpoint if engine else None


class Volumes(Settling[Volume]):
    model, path, singular, plural = Volume, "/volumes", "volume", "volumes"
    steady = frozenset({"detached", "attached"})

    def create(
        self,
        name: str | None,
        size: int,
        *,
        description: str | None = None,
        access_mode: str | None = None,
        volume_mode: str | None = None,
        migratable: bool | None = None,
        number_of_replicas: int | None = None,
        stale_replica_timeout: int | None = None,
    ) -> Volume:
        """``size`` is in GiB."""
        return self._create(
            given(
                name=name,
                size=size,
                description=description,
                access_mode=access_mode,
                volume_mode=volume_mode,
                migratable=migratable,
                number_of_replicas=number_of_replicas,
                stale_replica_timeout=stale_replica_timeout,
            )
        )

    def list(self, *, all_projects: bool = False, limit: int | None = None) -> list[Volume]:
        return self._list({"all_tenants": all_projects or None}, limit)

    def delete(self, ref: str) -> None:
        self._delete(ref)

    def attach(
        self,
        ref: str,
        node_id: str,
        *,
        maintenance: bool = False,
        wait: bool = False,
        timeout: float | None = None,
        on_poll: OnPoll[Volume] = None,
    ) -> Volume:
        """A second node starts a migration. ``wait`` returns only once that node's engine runs."""

        def runs(found: Volume) -> bool:
            if node_id not in found.requested_nodes:
                raise OperationFailed(found.problem or f"{ref} was detached from {node_id} again.")
            engine = found.engine_on(node_id)
            return engine is not None and engine.state == "running"

        body = {"host_id": node_id, "maintenance": maintenance}
        volume = self._one(self._act(ref, "attach", body))
        if not wait:
            return volume
        if node_id not in volume.requested_nodes:
            raise OperationFailed(f"Volume {ref} is shared, so it attaches only for maintenance.")
        return self._wait(volume, runs, timeout, on_poll)

    def detach(
        self,
        ref: str,
        node_id: str | None = None,
        *,
        wait: bool = False,
        timeout: float | None = None,
        on_poll: OnPoll[Volume] = None,
    ) -> Volume:
        """From one node, or from all. In a migration, the old node confirms and the new rolls back.

        ``wait`` returns once the engine is gone and the other, if there is one, is active.
        """

        def gone(found: Volume) -> bool:
            return all(engine.node_id in found.requested_nodes for engine in found.engines)

        if node_id == "":  # The service would take it for all nodes.
            raise ClientError("A node's name cannot be empty.")
        volume = self._one(self._act(ref, "detach", given(host_id=node_id)))
        return self._wait(volume, gone, timeout, on_poll) if wait else volume

    def _wait(
        self,
        volume: Volume,
        done: Callable[[Volume], bool],
        timeout: float | None,
        on_poll: OnPoll[Volume] = None,
    ) -> Volume:
        found = poll(
            lambda: self.get(volume.id),
            lambda found: failed(found) or done(found),
            self._describe(volume.name or volume.id),
            timeout,
            on_poll,
        )
        if failed(found):
            raise self._failure(found)
        return found


@dataclass(frozen=True, kw_only=True)
class Node:
    id: str
    name: str
    host: str | None = None
    state: str
    since: datetime | None = None
    engines: int | None = None
    replicas: int | None = None


class Nodes(Collection[Node]):
    model, path, singular, plural = Node, "/nodes", "node", "nodes"

    def list(self) -> list[Node]:
        return self._list()

    def mark_down(self, ref: str) -> Node:
        return self._one(self._act(ref, "mark_down"))

    def mark_ready(self, ref: str) -> Node:
        return self._one(self._act(ref, "mark_ready"))
