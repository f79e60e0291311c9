"""Snapshots, shares made from them, and reverts."""

import os
from pathlib import Path

from storagemig import crashpoints
from storagemig.drivers.base import DriverError
from storagemig.drivers.files import durable, engine
from storagemig.drivers.files.fences import Fences
from storagemig.drivers.files.record import Record
from storagemig.drivers.files.shares import Shares
from storagemig.drivers.files.store import Store, safe_name
from storagemig.drivers.share_data import Exports, Instance, Snapshot


class Snapshots:
    def __init__(self, store: Store, shares: Shares, fences: Fences) -> None:
        self._store = store
        self._shares = shares
        self._fences = fences

    def create(self, instance: Instance, snapshot: Snapshot) -> None:
        with self._store.claimed(instance) as record:
            live = self._store.existing_data(record)
        earlier = (_path(self._store, instance, each) for each in reversed(instance.snapshots))
        previous = next((path for path in earlier if path.is_dir()), None)
        destination = _path(self._store, instance, snapshot)
        engine.snapshot(self._fences.owner(instance), live, destination, previous)

    def delete(self, instance: Instance, snapshot: Snapshot) -> None:
        self._store.check()
        if self._store.find(instance.id) is None:
            return
        path = _path(self._store, instance, snapshot)
        doomed = path.with_name(f".{path.name}.deleting")
        with self._store.claimed(instance):
            if path.exists():  # A half-deleted snapshot must never pass for a whole one.
                path.rename(doomed)
                durable.sync([path.parent])
        crashpoints.reach("files.snapshot.doomed")
        engine.delete_tree(doomed)
        engine.delete_tree(path.with_name(f".{path.name}.partial"))

    def clone(self, instance: Instance, parent: Instance, snapshot: Snapshot) -> Exports:
        record = self._shares.register(instance)
        draft, directory = self._store.hiding_place(record), Path(record.directory)
        if not os.path.lexists(directory):
            parent_store = Store.reach(parent.backend.host, parent.backend.address)
            owner = engine.Owner(self._store.home(instance.id) / "clone", instance.epoch)
            engine.copy(owner, _existing(parent_store, parent, snapshot), draft)
            crashpoints.reach("files.clone.copied")
        with self._store.claimed(instance) as record:
            if not os.path.lexists(directory):
                draft.rename(directory)
                durable.sync([directory.parent])
            return self._shares.serve_one(instance, record)

    def revert(self, instance: Instance, snapshot: Snapshot) -> None:
        self._store.check()
        source = _existing(self._store, instance, snapshot)
        with self._store.claimed(instance) as record:
            if record.phase == "serving" and not self._store.holds(record):
                self._replace_lost_directory(record)
        record = self._fences.close(instance, "restoring")
        crashpoints.reach("files.revert.fenced")
        try:
            engine.restore(self._fences.owner(instance), source, self._store.data(record))
            crashpoints.reach("files.revert.restored")
        finally:
            # Even half restored, the files are of more use to their owner in reach.
            self._fences.open(instance)

    def _replace_lost_directory(self, record: Record) -> None:
        """An ``rm -rf`` may have taken the share's directory as well as its files."""
        directory = Path(record.directory)
        if directory.parent.is_dir() and directory.resolve() == directory:
            self._shares.make_directory(record)
            if record.inode is not None:
                record.inode = directory.stat().st_ino
                self._store.save(record)


def _path(store: Store, instance: Instance, snapshot: Snapshot) -> Path:
    return store.snapshots(instance.id) / safe_name(snapshot.id)


def _existing(store: Store, instance: Instance, snapshot: Snapshot) -> Path:
    if not (path := _path(store, instance, snapshot)).is_dir():
        raise DriverError(
            f"Snapshot {snapshot.id} is not on {store.host}; delete it, and use another."
        )
    return path
