"""Creating, serving, resizing and deleting the directories of one back end."""

import os
from collections.abc import Iterable
from pathlib import Path

from storagemig import crashpoints
from storagemig.drivers.files import durable, engine, old_paths
from storagemig.drivers.files.exporter import Exporter, Offer
from storagemig.drivers.files.record import Record
from storagemig.drivers.files.store import Store
from storagemig.drivers.share import DataWouldNotFit
from storagemig.drivers.share_data import Exports, Instance

GIB = 1 << 30


class Shares:
    def __init__(self, store: Store, exporter: Exporter, directory_mode: int) -> None:
        self._store = store
        self._exporter = exporter
        self._directory_mode = directory_mode

    def register(self, instance: Instance, **fields: object) -> Record:
        """Return the instance's record, which is written if it is new."""
        with self._store.locked():
            if (record := self._store.find(instance.id)) is None:
                directory = str(self._store.share_path(instance.id, 1))
                record = Record(id=instance.id, directory=directory, epoch=instance.epoch)
                for name, value in fields.items():
                    setattr(record, name, value)
                self._store.add(record)
            return record

    def create(self, instance: Instance) -> Exports:
        self.register(instance)
        crashpoints.reach("files.create.recorded")
        with self._store.claimed(instance) as record:
            self.make_directory(record)
            return self.serve_one(instance, record)

    def make_directory(self, record: Record) -> None:
        directory = self._store.data(record)
        if not os.path.lexists(directory):
            directory.mkdir()
            directory.chmod(self._directory_mode)
            durable.sync([directory.parent])

    def serve_one(self, instance: Instance, record: Record) -> Exports:
        self._store.existing_data(record)
        return self.serve([(instance, record)]).get(instance.id, ())

    def serve(self, shares: Iterable[tuple[Instance, Record]]) -> dict[str, Exports]:
        """Export those that are in place and in no one else's hands. Call it under the lock."""
        exports: dict[str, Exports] = {}
        offers = []
        for instance, record in shares:
            if record.phase != "serving" or not self._store.holds(record):
                continue
            exports[record.id] = ()
            if record.exposed:
                directory = Path(record.directory)
                offer = Offer(record.id, record.name, directory, instance.rules, not record.active)
                exports[record.id] = self._exporter.locations(offer)
                offers.append(offer)
        self._exporter.offer(offers)
        return exports

    def update_access(self, instance: Instance) -> tuple[str, ...]:
        with self._store.claimed(instance) as record:
            if record.exposed and record.phase != "deleting":
                read_only = not (record.active and instance.active)
                directory = Path(record.directory)
                self._exporter.offer(
                    [Offer(record.id, record.name, directory, instance.rules, read_only)]
                )
        return self._exporter.unenforceable(instance.rules)

    def resize(self, instance: Instance, size_gb: int) -> None:
        """A size is a promise to the scheduler, and no quota: only a shrink has work to do."""
        record = self._store.get(instance.id)
        if size_gb >= instance.size_gb:
            return
        used = engine.usage(self._store.existing_data(record)).disk_bytes
        if used > size_gb * GIB:
            raise DataWouldNotFit(
                f"The share holds {used / GIB:.2f} GiB, which is more than {size_gb} GiB; "
                "delete files, or choose a larger size."
            )

    def bytes_used(self, instance: Instance) -> int:
        trees = [self._store.existing_data(self._store.get(instance.id))]
        if self._store.snapshot_ids(instance.id):
            trees.append(self._store.snapshots(instance.id))
        # Holes are not copied, and neither is the slack in a file's last block.
        return sum(min(usage.bytes, usage.disk_bytes) for usage in map(engine.usage, trees))

    def delete(self, record: Record) -> None:
        """Follows ``stop_serving``."""
        crashpoints.reach("files.delete.withdrawn")
        directory = Path(record.directory)
        for place in (directory, self._store.hiding_place(record)):
            if self._store.holds(record, place):
                engine.delete_tree(place)
        if (
            record.origin
            and record.active
            and old_paths.leads_to_one_of(Path(record.origin), [directory.name])
        ):
            os.unlink(record.origin)
        crashpoints.reach("files.delete.emptied")
        self.forget(record)

    def stop_serving(self, instance: Instance) -> Record | None:
        """The first step of a deletion. Returns None if the instance has gone already."""
        self._store.check()
        if self._store.find(instance.id) is None:
            engine.delete_tree(self._store.home(instance.id))
            return None
        with self._store.claimed(instance) as record:
            record.phase = "deleting"
            self._store.save(record)
            self._exporter.withdraw([record.id])
        return record

    def forget(self, record: Record) -> None:
        """Remove all that the back end keeps about an instance, besides its data."""
        for generation in range(1, record.generation + 1):
            for path in {
                self._store.share_path(record.id, generation),
                self._store.near(record, str(generation), Path(record.directory)),
            }:
                if old_paths.is_dead_end(path):
                    path.unlink()
        engine.delete_tree(self._store.home(record.id))
