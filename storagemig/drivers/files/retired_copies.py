"""What a cut-over leaves at the source."""

import dataclasses
import os
from pathlib import Path

from storagemig import crashpoints
from storagemig.drivers.files import engine, old_paths
from storagemig.drivers.files.plan import Plan, Plans
from storagemig.drivers.files.store import Store
from storagemig.drivers.share import RetiredCopyChanged
from storagemig.drivers.share_data import Migration


class RetiredCopies:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._plans = Plans(store)

    def check(self, migration: Migration) -> None:
        if self._find(migration) is None:
            return
        if changed := engine.retired_changes(self._plans.owner(migration).state_dir):
            raise RetiredCopyChanged(
                f"The retired copy changed after the cut-over ({', '.join(changed)}), so it is "
                "kept; copy what is needed to the share, then remove it by hand."
            )

    def delete(self, migration: Migration) -> None:
        if (plan := self._find(migration)) is None:
            return
        if any(map(os.path.lexists, plan.retired)):
            _check_moved_copies(migration, plan)
        # Nothing is left that a stale manager could harm.
        migration = dataclasses.replace(migration, epoch=plan.epoch)
        owner = self._plans.owner(migration)
        engine.delete_retired(owner)
        crashpoints.reach("files.migration.retired_deleted")
        engine.delete_tree(self._store.root / "retired" / migration.id)
        for record in plan.records:
            if old_paths.is_dead_end(old := Path(record.directory)):
                old.unlink()
        with self._plans.owned(migration) as plan:
            plan.state, plan.records, plan.retired = "deleted", [], []
            self._plans.save(migration, plan)
        engine.delete_tree(owner.state_dir)

    def _find(self, migration: Migration) -> Plan | None:
        plan = self._plans.find(migration)
        return plan if plan and plan.state == "switched" and plan.records else None


def _check_moved_copies(migration: Migration, plan: Plan) -> None:
    """While the destination is out of reach, the retired copy may be the last."""
    destination = Store.reach(migration.destination.host, migration.destination.address)
    for moved in (destination.find(record.id) for record in plan.records):
        if moved and moved.phase == "serving":
            destination.existing_data(moved)
