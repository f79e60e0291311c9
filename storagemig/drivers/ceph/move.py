"""One migration in this manager's hands: phase 1, the cut-over, and the cancel."""

import contextlib
import errno
import itertools
import json
import time
from collections.abc import Callable
from typing import Any

from storagemig import crashpoints
from storagemig.drivers.base import DriverError, Superseded
from storagemig.drivers.ceph import check, copier
from storagemig.drivers.ceph.ledger import Ledger
from storagemig.drivers.ceph.librados import CephError
from storagemig.drivers.ceph.mirror import Mirror
from storagemig.drivers.ceph.pools import APPLICATION, NativePool, Pools, name_in_use
from storagemig.drivers.pool import NotFound, Refused
from storagemig.drivers.pool_data import Cutover, PoolMigration, PoolState, Progress

_OWNER_FORMAT = 1
_FENCE_SECONDS = 30 * 24 * 3600


class Move:
    """It has a connection of its own, which whoever takes the job over blocklists."""

    def __init__(
        self,
        pools: Pools,
        migration: PoolMigration,
        ledger: Ledger,
        options: Any,
        wake: Callable[[], None],
    ) -> None:
        self.epoch = migration.epoch
        self._pools = pools
        self._ledger = ledger
        self._options = options
        self._wake = wake
        self._owner_key = f"storagemig/migration/{migration.id}"
        self._copier: copier.Copier | None = None
        self._take_over()
        if source := pools.find(migration.source):
            ledger.begin(source.pg_num)
        self._mirror = Mirror(pools, migration.source, ledger, options.ceph_in_flight)

    def stop_copying(self, patience: float | None = None) -> None:
        running, self._copier = self._copier, None
        if running:
            running.stop(patience)

    def start(self, migration: PoolMigration) -> PoolState:
        if not self._switching(migration):
            applications = dict(self._pools.get(migration.source).applications)
            if APPLICATION in applications:
                applications[APPLICATION] = {"id": migration.target.id}
            target = self._pools.create(migration.target)
            crashpoints.reach("ceph.target_created")
            self._pools.label(target, applications)
        self.steer(migration)
        return self._pools.state(self._pools.get(migration.target))

    def steer(self, migration: PoolMigration) -> Progress:
        if self._copier is None:
            if self._switching(migration):
                return self._mirror.progress()
            target = self._pools.get(migration.target)
            self._copier = copier.Copier(
                self._mirror,
                target.id,
                migration.controls,
                self._options.ceph_pass_interval,
                self._wake,
            )
        return self._copier.steer(migration.controls)

    def complete(self, migration: PoolMigration) -> Cutover:
        began = time.monotonic()
        self.stop_copying()
        # The pools' names are the journal: each step is found done or not, by pool id.
        if not self._switching(migration):
            try:
                source = self._finish_copy(migration)
            except (CephError, NotFound, OSError) as error:
                raise Refused(f"{error} Nothing was switched.") from error
            crashpoints.reach("ceph.confirmed")
            self._pools.rename(source, migration.target.name)
            crashpoints.reach("ceph.source_renamed")
        try:
            self._pools.rename(self._pools.get(migration.target), name_in_use(migration.source))
        except Refused as error:
            # The source's old name has been taken, so there is no going back either.
            raise DriverError(str(error)) from error
        outage = time.monotonic() - began
        crashpoints.reach("ceph.target_renamed")
        if retired := self._pools.find(migration.source):
            target = self._pools.get(migration.target)
            self._pools.set(target, "pg_autoscale_mode", retired.autoscale_mode)
        self._pools.cluster.command("config-key rm", key=self._owner_key)
        return Cutover(outage, retired=migration.target.name)

    def cancel(self, migration: PoolMigration) -> None:
        self.stop_copying()
        if self._switching(migration):
            raise Refused("The pools are already changing names, so the migration will complete.")
        if not self._pools.find(migration.source) and (last := self._pools.find(migration.target)):
            raise DriverError(
                f"The source is gone from Ceph, so its only copy, {last.name}, is kept."
            )
        self._pools.delete(migration.target)
        crashpoints.reach("ceph.target_deleted")
        self._ledger.delete()
        self._pools.cluster.command("config-key rm", key=self._owner_key)

    def _finish_copy(self, migration: PoolMigration) -> NativePool:
        """Return the source, once the target is known to equal it."""
        quiet_until = time.monotonic() + self._options.ceph_quiet_seconds
        self._mirror.copy(self._pools.get(migration.target).id, copier.batches)
        crashpoints.reach("ceph.last_changes_copied")
        time.sleep(max(0, quiet_until - time.monotonic()))
        with contextlib.closing(self._mirror.differences(even_undone=True)) as differences:
            if changed := list(itertools.islice(differences, 1)):
                raise Refused(
                    f"Object {changed[0]} changed during the cut-over, so nothing was switched; "
                    "stop every client, and complete again."
                )
        source = self._pools.get(migration.source)
        if reasons := list(check.settings(source, migration.source)):
            raise Refused(" ".join(reasons))
        return source

    def _switching(self, migration: PoolMigration) -> bool:
        """Whether a rename has been made. After that, the target must not be touched."""
        source, target = self._pools.find(migration.source), self._pools.find(migration.target)
        return target is not None and (
            target.name == name_in_use(migration.source)
            or (source is not None and source.name == migration.target.name)
        )

    def _take_over(self) -> None:
        """Fence the last owner: it may only be paused, and would then overwrite a live pool."""
        cluster = self._pools.cluster
        try:
            owner = cluster.command("config-key get", key=self._owner_key)
        except CephError as error:
            if error.errno != errno.ENOENT:
                raise
        else:
            if owner["format"] > _OWNER_FORMAT:
                raise DriverError("A newer storagemig began this migration; upgrade this one.")
            if owner["epoch"] > self.epoch:
                raise Superseded("Another manager has taken this migration over.")
            cluster.blocklist(owner["address"], _FENCE_SECONDS)
        owner = {"format": _OWNER_FORMAT, "epoch": self.epoch, "address": cluster.address}
        cluster.command("config-key set", key=self._owner_key, val=json.dumps(owner))
        cluster.catch_up()
