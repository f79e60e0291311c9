"""A migration's record at the source."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import msgspec

from storagemig.drivers.base import Superseded
from storagemig.drivers.files import durable, engine
from storagemig.drivers.files.record import Record
from storagemig.drivers.files.store import Store, safe_name
from storagemig.drivers.share_data import Migration, Verification


class Plan(durable.Document, kw_only=True):
    epoch: int = 0
    state: Literal["copying", "switched", "cancelled", "deleted"] = "copying"
    """A plan outlives its migration, so that a stale manager cannot begin it again."""
    records: list[Record] = msgspec.field(default_factory=list)
    """As they were at the source. None moves if the destination is the same back end."""
    fencing: bool = False
    """A cut-over has begun, and has not been put back."""
    verification: Verification | None = None
    """The last report. It stands while a restarted copy verifies again."""
    outage: float = 0.0
    retired: list[str] = msgspec.field(default_factory=list)


class Plans:
    def __init__(self, store: Store) -> None:
        self._store = store

    def find(self, migration: Migration) -> Plan | None:
        self._store.check()
        return durable.load(self._directory(migration) / "plan.json", Plan)

    @contextlib.contextmanager
    def owned(self, migration: Migration) -> Iterator[Plan]:
        """Hold the migration's lock and plan, unless another manager has taken it over."""
        self._store.check()
        directory = self._directory(migration)
        directory.mkdir(exist_ok=True)
        with durable.locked(directory / "lock"):
            plan = self.find(migration)
            if plan and migration.epoch < plan.epoch:
                raise Superseded(f"Another manager has taken migration {migration.id} over.")
            if plan is None or migration.epoch > plan.epoch:
                plan = plan or Plan()
                plan.epoch = migration.epoch
                self.save(migration, plan)
                durable.sync([directory.parent])
            yield plan

    def save(self, migration: Migration, plan: Plan) -> None:
        durable.save(self._directory(migration) / "plan.json", plan)

    def owner(self, migration: Migration) -> engine.Owner:
        return engine.Owner(self._directory(migration) / "engine", migration.epoch)

    def _directory(self, migration: Migration) -> Path:
        return self._store.root / "migrations" / safe_name(migration.id)
