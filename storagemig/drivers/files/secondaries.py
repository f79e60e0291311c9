"""The secondaries that this manager follows, and the one thread that watches them."""

import logging
import threading
import time
from collections.abc import Callable

from storagemig.drivers.base import DriverError, Superseded
from storagemig.drivers.files import engine
from storagemig.drivers.files.record import Record, Source
from storagemig.drivers.files.secondary import Secondary, owner_of
from storagemig.drivers.files.store import Store
from storagemig.drivers.share_data import ReplicaStatus

LOG = logging.getLogger(__name__)

SOONEST_LOOK = 0.02
CATCHING_UP_INTERVAL = 1.0
PROBLEM_INTERVAL = 2.0
STEADY_INTERVAL = 30.0
"""A safety net. The mirror itself says when a replica in good standing gets a problem."""


class Watched:
    """A secondary, when to look at it next, and what the manager last heard of it."""

    def __init__(self, store: Store, record: Record, wake: threading.Event) -> None:
        self._wake = wake
        self._pause = SOONEST_LOOK
        self.due = 0.0
        self.heard = _standing(ReplicaStatus())
        self.secondary = Secondary(store, record, self.hurry)

    def hurry(self) -> None:
        self._pause, self.due = SOONEST_LOOK, 0.0
        self._wake.set()

    def look(self) -> ReplicaStatus:
        status = self.secondary.look()
        if _standing(status) != self.heard:
            self.hurry()
        return status

    def has_news(self) -> bool:
        self.due = planned = time.monotonic() + STEADY_INTERVAL
        status = self.secondary.look()
        if status.problem or not self.secondary.is_level:
            longest = PROBLEM_INTERVAL if status.problem else CATCHING_UP_INTERVAL
            self._pause = min(1.5 * self._pause, longest)
            if self.due == planned:  # Or else it was hurried meanwhile.
                self.due = time.monotonic() + self._pause
        heard, self.heard = self.heard, _standing(status)
        return heard != self.heard


class Secondaries:
    def __init__(self, store: Store, changed: Callable[[str], None]) -> None:
        self._store = store
        self._changed = changed
        self._watched: dict[str, Watched] = {}
        self._starting = threading.RLock()
        self._wake = threading.Event()
        self._stopped = False
        self._watcher: threading.Thread | None = None

    def follow(self, instance_id: str, source: Source | None = None) -> Watched:
        """Follow this source, or else the last one, taking over from any other manager."""
        with self._starting:
            watched = self._watched.get(instance_id)
            if watched and _is_current(watched.secondary, self._store.get(instance_id), source):
                return watched
            self.drop(instance_id)
            with self._store.locked():
                record = self._store.get(instance_id)
                if record.following is None or record.phase != "serving" or self._stopped:
                    raise Superseded(f"Replica {instance_id} is being promoted, moved or deleted.")
                record.following.source = source or record.following.source
                record.turn += 1
                self._store.save(record)
            watched = self._watched[instance_id] = Watched(self._store, record, self._wake)
            if self._watcher is None:
                self._watcher = threading.Thread(target=self._watch, name="replicas", daemon=True)
                self._watcher.start()
            watched.hurry()
            return watched

    def halt(self, instance_id: str) -> Record:
        """Return once no manager is writing to the replica. A later ``turn`` means one is again."""
        with self._starting:
            self.drop(instance_id)
            with self._store.locked():
                record = self._store.get(instance_id)
                record.turn += 1
                self._store.save(record)
        engine.take_over(owner_of(self._store, record))
        return record

    def statuses(self) -> dict[str, ReplicaStatus]:
        statuses = {}
        for instance_id, watched in list(self._watched.items()):
            try:
                statuses[instance_id] = watched.look()
            except Superseded:
                self._let_go(instance_id, watched)
            except DriverError as error:
                statuses[instance_id] = ReplicaStatus(problem=str(error))
        return statuses

    def stop(self) -> None:
        with self._starting:
            self._stopped = True
            self._wake.set()
            for instance_id in list(self._watched):
                self.drop(instance_id)

    def drop(self, instance_id: str) -> None:
        """Stop this manager's following of a replica."""
        with self._starting:
            if watched := self._watched.pop(instance_id, None):
                watched.secondary.close()

    def _let_go(self, instance_id: str, watched: Watched) -> None:
        with self._starting:
            if self._watched.get(instance_id) is watched:
                self.drop(instance_id)

    def _watch(self) -> None:
        while not self._stopped:
            self._wake.clear()
            for instance_id, watched in list(self._watched.items()):
                try:
                    if watched.due <= time.monotonic() and watched.has_news():
                        self._changed(instance_id)
                except Superseded:
                    self._let_go(instance_id, watched)
                except Exception:
                    LOG.exception("Could not look at replica %s.", instance_id)
            due = min((watched.due for watched in list(self._watched.values())), default=None)
            self._wake.wait(None if due is None else due - time.monotonic())


def _is_current(secondary: Secondary, record: Record, source: Source | None) -> bool:
    if record.following is None or record.turn != secondary.record.turn:
        return False
    return source in (None, record.following.source)


def _standing(status: ReplicaStatus) -> object:
    """What the manager should hear about when it changes."""
    return status.last_synced_at is None, status.problem, len(status.notices)
