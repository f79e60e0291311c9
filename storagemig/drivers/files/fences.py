"""Taking one share away from its clients, for a revert or a promote, and giving it back."""

import time
from pathlib import Path

from storagemig import crashpoints
from storagemig.drivers.files import engine
from storagemig.drivers.files.exporter import Exporter
from storagemig.drivers.files.record import Phase, Record
from storagemig.drivers.files.store import Store
from storagemig.drivers.share_data import Instance


class Fences:
    def __init__(self, store: Store, exporter: Exporter, holder_wait: float) -> None:
        self._store = store
        self._exporter = exporter
        self._holder_wait = holder_wait

    def owner(self, instance: Instance) -> engine.Owner:
        """The right to snapshot, fence and restore this instance."""
        return engine.Owner(self._store.home(instance.id) / "work", instance.epoch)

    def close(self, instance: Instance, phase: Phase, wait: float | None = None) -> Record:
        """Leave the data in its hiding place with no writer, or put everything back and raise."""
        with self._store.claimed(instance) as record:
            if record.phase == phase:
                return record
            if record.phase == "serving":
                self._store.existing_data(record)
            record.phase = "fencing"
            self._store.save(record)
        try:
            with self._store.claimed(instance):
                self._exporter.fence([record.id])
            crashpoints.reach("files.fence.unexported")
            engine.fence(
                self.owner(instance),
                self._move(record),
                self._holder_wait if wait is None else wait,
            )
        except Exception:
            self.open(instance)
            raise
        crashpoints.reach("files.fence.hidden")
        with self._store.claimed(instance) as record:
            record.phase = phase
            record.reverts += phase == "restoring"
            if phase == "demoted":
                inode = self._store.data(record).stat().st_ino
                record.demoted = engine.Baseline(inode, time.time())
            self._store.save(record)
        return record

    def open(self, instance: Instance) -> None:
        with self._store.claimed(instance) as record:
            if record.phase not in ("fencing", "restoring", "demoted"):
                return
            replaced = record.phase == "restoring"
            # Were a crash to leave the old phase, the next try would take the fence for granted.
            record.phase = "fencing"
            self._store.save(record)
        engine.unfence(self.owner(instance), self._move(record))
        crashpoints.reach("files.fence.unhidden")
        with self._store.claimed(instance) as record:
            self._exporter.unfence([record.id], content_replaced=replaced)
            record.phase = "serving"
            self._store.save(record)

    def _move(self, record: Record) -> dict[Path, Path]:
        return {Path(record.directory): self._store.hiding_place(record)}
