"""Records what clients ask and are told, for the checker."""

import itertools
from collections import defaultdict

from storagemig.drivers.rados_sim.client.session import Client
from storagemig.drivers.rados_sim.cluster import Cluster
from storagemig.drivers.rados_sim.operations import Read, Remove, Result, Write
from storagemig.drivers.rados_sim.tasks import Future
from storagemig.drivers.rados_sim.thrash import model


class History:
    """Of one pool, under the name that its clients opened."""

    def __init__(self, cluster: Cluster, pool: str, clients: list[Client]) -> None:
        self.pool = pool
        self.snapshots: dict[str, int] = {}
        self._cluster = cluster
        self._handles = {client.address: client.open(pool) for client in clients}
        self._ticks = itertools.count(1)
        self._events: defaultdict[str, list[model.Event]] = defaultdict(list)
        self._snapshots_asked: dict[int, int] = {}

    def submit(self, client: Client, name: str, operation: Write | Remove | Read) -> Future[Result]:
        event = model.Event(client.address, operation, client.objecter.map.epoch, next(self._ticks))
        self._events[name].append(event)
        result = self._handles[client.address].submit(name, operation)

        def note() -> None:
            event.answered, event.result = next(self._ticks), result.value

        result.then(note)
        return result

    def create_snapshot(self) -> None:
        asked = next(self._ticks)
        name = f"at-{asked}"
        self._cluster.create_snapshot(self.pool, name)
        self.snapshots[name] = self._cluster.admin.open(self.pool).snapshot_id(name)
        self._snapshots_asked[self.snapshots[name]] = asked

    def delete_snapshot(self, name: str) -> None:
        """Reads of it that are still in flight may return anything, so they are struck out."""
        snapshot = self.snapshots.pop(name)
        for events in self._events.values():
            events[:] = [
                event
                for event in events
                if event.answered or getattr(event.operation, "snapshot", None) != snapshot
            ]
        self._cluster.delete_snapshot(self.pool, name)

    def check(self) -> None:
        for name, events in self._events.items():
            model.check(f"{self.pool}/{name}", events, self._snapshots_asked)
