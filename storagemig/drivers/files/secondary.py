"""Keeps one secondary replica level with the active one."""

import contextlib
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path

import msgspec

from storagemig.drivers.base import DriverError, Superseded
from storagemig.drivers.files import durable, engine
from storagemig.drivers.files.record import Following, Record
from storagemig.drivers.files.store import Store
from storagemig.drivers.files.translation import translated
from storagemig.drivers.share_data import ReplicaStatus

SAVE_INTERVAL = 60.0
"""How stale the recorded time of the last sync may be. It only ever overstates a loss."""


def owner_of(store: Store, record: Record) -> engine.Owner:
    return engine.Owner(store.home(record.id) / "replication", record.turn)


class Secondary:
    """It reads the active replica's record itself, so it sees reverts and snapshots unprompted."""

    def __init__(self, store: Store, record: Record, on_change: Callable[[], None]) -> None:
        assert record.following is not None
        self.record = record
        self._following = msgspec.structs.replace(record.following)
        self._saved = record.following
        self._store = store
        self._lock = threading.Lock()
        self._closed = False
        self._trees: tuple[engine.Tree, ...] = ()
        self._awaited: dict[str, float] = {}
        """When each snapshot that has not arrived was first seen."""
        self._history_began = 0.0
        self._retried = self._mirror_is_ready = self._syncing = False
        self._notices: list[str] = []
        self._mirror = engine.Mirror(owner_of(store, record), (), on_change=on_change)

    def look(self) -> ReplicaStatus:
        """Adjust to the active replica, and say how this one stands. May raise ``Superseded``."""
        with self._lock, translated():
            if self._closed:
                raise Superseded(f"Replica {self.record.id} is no longer followed from here.")
            # A promote's sync must find the mirror as it left it.
            problem = None if self._syncing else self._adjust()
            synced_at = None if self._awaited else self._following.synced_at
            return ReplicaStatus(
                last_synced_at=synced_at,
                lag_seconds=None if synced_at is None else max(0.0, time.time() - synced_at),
                problem=problem,
                notices=tuple(self._notices),
            )

    def look_for_strays(self) -> None:
        """Nothing announces a write to a secondary. This starts a search, and does not wait."""
        with self._lock, translated():
            if self.record.exposed and not self._closed:
                self._mirror.request_sweep("data")

    @property
    def is_level(self) -> bool:
        """Whether there is nothing to wait for, neither a transfer nor the end of a fence."""
        caught_up = self._following.synced_at is not None and not self._awaited
        return caught_up and self._mirror_is_ready and not self._source_is_fenced()

    def sync(self) -> None:
        """Return once the replica holds all that the demoted active one does, or raise."""
        with self._lock:
            if self._aim().phase != "demoted":
                raise DriverError("The active replica is not fenced; promote again.")
            began, wanted = time.time(), self._trees
            self._syncing = True
        try:
            trees = self._mirror.sync().trees
            if not all(t.key in trees and (trees[t.key].synced_at or 0) >= began for t in wanted):
                raise DriverError("The last changes were not all copied; promote again.")
        finally:
            self._syncing = False
        with self._lock:
            self._take_stock()

    def close(self) -> None:
        with self._lock:
            if self._closed:
                return
            self._closed = True
            self._mirror.close()
            with contextlib.suppress(DriverError, OSError):  # The older record is still true.
                self._save()

    def _adjust(self) -> str | None:
        try:
            with translated():
                self._aim()
        except Superseded:
            raise
        except DriverError as error:
            return self._stand_by(error)
        return self._take_stock()

    def _aim(self) -> Record:
        """Point the mirror at the active replica's data, and return that replica's record."""
        following = self._following
        assert following.source is not None
        self._store.check()
        store = Store.reach(following.source.host, following.source.address)
        active = store.get(following.source.instance_id)
        if not active.active:
            raise DriverError(f"Replica {active.id} is no longer active; resync this replica.")
        if active.phase not in ("serving", "demoted"):
            if active.phase == "restoring":
                self._begin_history("reverting")
            return active
        data = store.existing_data(active)
        self._begin_history(f"{active.id}/{active.reverts}")
        snapshots = store.snapshot_ids(active.id)
        if following.was_active:
            self._reconcile(active, snapshots)
        now = time.time()
        following.snapshots = [name for name in following.snapshots if name in snapshots]
        self._awaited = {
            name: self._awaited.get(name, now)
            for name in snapshots
            if name not in following.snapshots
        }
        own = self.record
        self._mirror_trees(
            engine.Tree(
                "data",
                data,
                self._store.data(own),
                self._store.set_aside(own),
                following.baseline,
            ),
            engine.Tree("snapshots", store.snapshots(active.id), self._store.snapshots(own.id)),
        )
        return active

    def _mirror_trees(self, *trees: engine.Tree) -> None:
        if trees != self._trees:
            self._mirror.update(trees=trees)
            self._trees = trees

    def _begin_history(self, history: str) -> None:
        if history != self._following.history or not (
            self._following.synced_at or self._history_began
        ):
            self._following.history = history
            self._following.synced_at = None
            self._history_began = time.time()

    def _reconcile(self, active: Record, snapshots: list[str]) -> None:
        """Decide what, in a copy that used to be active, its successor never received."""
        following, takeover = self._following, active.takeover
        # After a disaster there was no moment at which the successor is known to have had it all.
        if takeover and takeover.replaced == self.record.id and takeover.planned:
            following.baseline = self.record.demoted
        following.snapshots = self._store.snapshot_ids(self.record.id)
        for name in set(following.snapshots) - set(snapshots):
            place = self._store.root / "set-aside" / f"{self.record.id}.snapshot-{name}"
            (self._store.snapshots(self.record.id) / name).rename(place)
            durable.sync([place.parent])
            self._notify(
                f"Snapshot {name}, which the active replica lacks, was set aside in {place}."
            )
        following.was_active = False
        self._save()

    def _take_stock(self) -> str | None:
        following, status = self._following, self._mirror.status()
        self._mirror_is_ready = status.ready and bool(self._trees)
        for place in status.trees["data"].set_aside if "data" in status.trees else ():
            self._notify(
                f"Files in replica {self.record.id} that did not come from the active replica "
                f"were set aside in {place}."
            )
        if self._trees and status.synced_at is not None:
            following.baseline = None  # The ledger knows every file now.
            if status.synced_at >= self._history_began and following.history != "reverting":
                following.synced_at = max(status.synced_at, following.synced_at or 0.0)
            arrived = [name for name, seen in self._awaited.items() if seen <= status.synced_at]
            following.snapshots = sorted([*following.snapshots, *arrived])
            for name in arrived:
                del self._awaited[name]
        if _worth_saving(self._saved, following):
            self._save()
        return self._problem(status)

    def _problem(self, status: engine.Status) -> str | None:
        if not status.error:
            self._retried &= status.synced_at is None
            return None
        if self._source_is_fenced():
            return None
        if self._retried or not any(tree.source_missing for tree in status.trees.values()):
            return status.error
        # Most likely the mirror met a fence that has gone since. It need not wait to try again.
        self._retried, trees = True, self._trees
        self._mirror_trees()
        self._mirror_trees(*trees)
        return None

    def _stand_by(self, error: DriverError) -> str | None:
        """The active replica cannot be read. Keep the copy exactly as it is."""
        if self._source_is_fenced():
            return None
        self._mirror_trees()
        return str(error)

    def _source_is_fenced(self) -> bool:
        """A cut-over or a revert is under way, which is no fault. The lag grows meanwhile."""
        if not self._trees:
            return False
        source: Path = self._trees[0].source
        return os.path.islink(source) or engine.is_fence(source)

    def _notify(self, notice: str) -> None:
        if notice not in self._notices:
            self._notices.append(notice)

    def _save(self) -> None:
        with self._store.locked():
            record = self._store.find(self.record.id)
            if record is None or record.turn != self.record.turn:
                raise Superseded(f"Another manager now follows replica {self.record.id}.")
            record.following = self._saved = msgspec.structs.replace(self._following)
            self._store.save(record)


def _worth_saving(saved: Following, now: Following) -> bool:
    if saved.synced_at and now.synced_at and now.synced_at - saved.synced_at < SAVE_INTERVAL:
        return saved != msgspec.structs.replace(now, synced_at=saved.synced_at)
    return saved != now
