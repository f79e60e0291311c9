"""The secondaries that this manager follows, and the one thread that watches them."""

import logging
import threading
from collections.abc import Callable

from storagemig.drivers.base import DriverError, Superseded
from storagemig.drivers.files import engine
from storagemig.drivers.files.follower import Follower, owner_of
from storagemig.drivers.files.record import Record, Source
from storagemig.drivers.files.store import Store
from storagemig.drivers.share_data import ReplicaStatus

LOG = logging.getLogger(__name__)

CATCHING_UP_INTERVAL = 0.05
STEADY_INTERVAL = 2.0


class Followers:
    def __init__(self, store: Store, changed: Callable[[str], None]) -> None:
        self._store = store
        self._changed = changed
        self._followers: dict[str, Follower] = {}
        self._announced: dict[str, object] = {}
        self._starting = threading.RLock()
        self._wake = threading.Event()
        self._stopped = False
        self._watcher: threading.Thread | None = None

    def follow(self, instance_id: str, source: Source | None = None) -> Follower:
        """Follow this source, or else the last one, taking over from any other manager."""
        with self._starting:
            record = self._store.get(instance_id)
            follower = self._followers.get(instance_id)
            if follower and follower.record.turn == record.turn and _follows(record, source):
                return follower
            self._drop(instance_id)
            with self._store.locked():
                record = self._store.get(instance_id)
                if record.following is None or record.phase != "serving" or self._stopped:
                    raise Superseded(f"Replica {instance_id} is being promoted, moved or deleted.")
                record.following.source = source or record.following.source
                record.turn += 1
                self._store.save(record)
            follower = self._followers[instance_id] = Follower(self._store, record, self._wake.set)
            if self._watcher is None:
                self._watcher = threading.Thread(target=self._watch, name="replicas", daemon=True)
                self._watcher.start()
            self._wake.set()
            return follower

    def halt(self, instance_id: str) -> Record:
        """Return once no manager is writing to the replica. A later ``turn`` means one is again."""
        with self._starting:
            self._drop(instance_id)
            with self._store.locked():
                record = self._store.get(instance_id)
                record.turn += 1
                self._store.save(record)
        engine.take_over(owner_of(self._store, record))
        return record

    def look(self, follower: Follower) -> ReplicaStatus:
        status = follower.look()
        if _standing(status) != self._announced.get(follower.record.id):
            self._wake.set()
        return status

    def statuses(self) -> dict[str, ReplicaStatus]:
        statuses = {}
        for instance_id, follower in list(self._followers.items()):
            try:
                statuses[instance_id] = follower.look()
            except Superseded:
                with self._starting:
                    if self._followers.get(instance_id) is follower:
                        self._drop(instance_id)
            except DriverError as error:
                statuses[instance_id] = ReplicaStatus(problem=str(error))
        return statuses

    def stop(self) -> None:
        with self._starting:
            self._stopped = True
            self._wake.set()
            for instance_id in list(self._followers):
                self._drop(instance_id)

    def _drop(self, instance_id: str) -> None:
        self._announced.pop(instance_id, None)
        if follower := self._followers.pop(instance_id, None):
            follower.close()

    def _watch(self) -> None:
        while not self._stopped:
            self._wake.clear()
            try:
                pause = self._announce_changes()
            except Exception:
                LOG.exception("Could not look at the replicas.")
                pause = STEADY_INTERVAL
            self._wake.wait(pause if self._followers else None)

    def _announce_changes(self) -> float:
        pause = STEADY_INTERVAL
        for instance_id, status in self.statuses().items():
            catching_up = status.last_synced_at is None and not status.problem
            if catching_up:
                pause = CATCHING_UP_INTERVAL
            standing = _standing(status)
            known = self._announced.get(instance_id)
            self._announced[instance_id] = standing
            if standing != known and not (catching_up and known is None):
                self._changed(instance_id)
        return pause


def _follows(record: Record, source: Source | None) -> bool:
    return record.following is not None and source in (None, record.following.source)


def _standing(status: ReplicaStatus) -> object:
    """What the manager should hear about when it changes."""
    return status.last_synced_at is None, status.problem, len(status.notices)
