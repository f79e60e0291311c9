"""A share driver with every capability and no data, for tests and benchmarks.

It remembers which copies it holds, so that a test can compare them with the records. It forgets
them when it stops, and believes whatever the next manager tells it.
"""

import dataclasses
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from oslo_config import cfg

from storagemig.drivers.base import DriverContext, DriverError, Pool, Report, Superseded
from storagemig.drivers.memory import faults
from storagemig.drivers.share import ShareDriver
from storagemig.drivers.share_data import (
    Adopted,
    Compatibility,
    Cutover,
    Export,
    Exports,
    Instance,
    Migration,
    Progress,
    Promotion,
    ReplicaStatus,
    Rule,
    Server,
    Snapshot,
    Verification,
)

_ACCESS_TYPES = {"NFS": {"ip", "cert"}, "CIFS": {"user", "ip"}}


@dataclass
class Copy:
    writable: bool
    rules: tuple[Rule, ...] = ()
    snapshots: list[str] = field(default_factory=list)
    epoch: int = 0
    following: bool = False


class MemoryShareDriver(ShareDriver):
    replication_types = frozenset({"writable", "readable", "dr"})
    options = (
        *faults.OPTIONS,
        cfg.FloatOpt("capacity_gb", default=1_000_000, min=0, help="The size of each pool."),
        cfg.ListOpt("pools", default=["pool"], help="The names of the back end's pools."),
        cfg.FloatOpt(
            "copy_seconds", default=0, min=0, help="How long phase 1 of a migration takes."
        ),
    )

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self.faults = faults.Faults(context.options)
        self.servers: set[str] = set()
        self.copies: dict[str, Copy] = {}
        self.starts_in_sync = True
        """With nothing to copy, a new replica has caught up. If false, its first update does it."""
        self.lags: dict[str, float] = {}
        """Seconds by which a test has a secondary fall behind."""
        self.damaged: set[str] = set()
        """Instances whose data a test has destroyed."""
        self.copy_seconds: float = context.options.copy_seconds
        self.migrations: dict[str, float] = {}
        """When each running migration began."""
        self._switched: set[str] = set()
        self._epochs: dict[str, int] = {}
        self._lock = threading.RLock()

    def report(self) -> Report:
        options, capabilities = self.context.options, {"storage_protocol": "NFS_CIFS"}
        size = options.capacity_gb
        return Report(tuple(Pool(name, size, size, 1.0, capabilities) for name in options.pools))

    def setup_server(self, server: Server) -> Mapping[str, str]:
        self.faults.check("setup_server")
        self.servers.add(server.id)
        return {"server_id": server.id}

    def teardown_server(self, server: Server) -> None:
        self.faults.check("teardown_server")
        self.servers.discard(server.id)

    def create_share(self, instance: Instance) -> Exports:
        self._copy("create_share", instance)
        return self._exports(instance)

    def create_share_from_snapshot(
        self, instance: Instance, parent: Instance, snapshot: Snapshot
    ) -> Exports:
        self._copy("create_share_from_snapshot", instance)
        return self._exports(instance)

    def manage_share(self, instance: Instance, path: str) -> Adopted:
        self._copy("manage_share", instance)
        return Adopted(1, self._exports(instance))

    def delete_share(self, instance: Instance) -> None:
        self._forget("delete_share", instance)

    def unmanage_share(self, instance: Instance) -> None:
        self._forget("unmanage_share", instance)

    def resize_share(self, instance: Instance, size_gb: int) -> None:
        self._copy("resize_share", instance)

    def update_access(self, instance: Instance) -> tuple[str, ...]:
        self.faults.check("update_access")
        allowed = _ACCESS_TYPES[instance.protocol]
        with self._lock:
            if instance.id in self.copies:
                rules = tuple(rule for rule in instance.rules if rule.access_type in allowed)
                self._current(instance).rules = rules
        return tuple(rule.id for rule in instance.rules if rule.access_type not in allowed)

    def ensure_shares(self, instances: tuple[Instance, ...]) -> dict[str, Exports]:
        self.faults.check("ensure_shares")
        with self._lock:
            for instance in instances:
                self._current(instance).writable &= instance.active
            self.servers.update(one.server_id for one in instances if one.server_id)
        return {instance.id: self._exports(instance) for instance in instances}

    def create_snapshot(self, instance: Instance, snapshot: Snapshot) -> None:
        copy = self._copy("create_snapshot", instance)
        if snapshot.id not in copy.snapshots:
            copy.snapshots.append(snapshot.id)

    def delete_snapshot(self, instance: Instance, snapshot: Snapshot) -> None:
        copy = self._copy("delete_snapshot", instance)
        copy.snapshots = [kept for kept in copy.snapshots if kept != snapshot.id]

    def revert_to_snapshot(self, instance: Instance, snapshot: Snapshot) -> None:
        self._revert("revert_to_snapshot", instance, snapshot)

    def revert_to_replicated_snapshot(
        self, replicas: tuple[Instance, ...], instance: Instance, snapshot: Snapshot
    ) -> None:
        self._revert("revert_to_replicated_snapshot", instance, snapshot)

    def create_replica(self, replicas: tuple[Instance, ...], replica: Instance) -> ReplicaStatus:
        is_writable = replica.replication_type == "writable"
        replica = dataclasses.replace(replica, active=is_writable)
        self._copy("create_replica", replica)
        status = self._status(replica.id) if self.starts_in_sync else ReplicaStatus()
        return dataclasses.replace(status, exports=self._exports(replica))

    def delete_replica(self, replicas: tuple[Instance, ...], replica: Instance) -> None:
        self._forget("delete_replica", replica)

    def update_replica_state(
        self, replicas: tuple[Instance, ...], replica: Instance
    ) -> ReplicaStatus:
        self.faults.check("update_replica_state")
        with self._lock:
            if replica.id not in self.copies:
                return ReplicaStatus(problem="The replica is not on this back end.")
            copy = self._current(replica)
            copy.writable, copy.following = False, True
            if replica.id not in self.lags:
                copy.snapshots = [snapshot.id for snapshot in replica.snapshots]
        return dataclasses.replace(self._status(replica.id), exports=self._exports(replica))

    def replica_statuses(self) -> dict[str, ReplicaStatus]:
        with self._lock:
            return {key: self._status(key) for key, copy in self.copies.items() if copy.following}

    def demote_replica(
        self, replicas: tuple[Instance, ...], replica: Instance, quiesce_wait: float | None = None
    ) -> bool:
        self._copy("demote_replica", replica).writable = False
        return replica.id not in self.damaged

    def restore_replica(self, replicas: tuple[Instance, ...], replica: Instance) -> None:
        self._copy("restore_replica", replica).writable = True

    def promote_replica(
        self, replicas: tuple[Instance, ...], replica: Instance, planned: bool
    ) -> Promotion:
        copy = self._copy("promote_replica", replica)
        copy.writable, copy.following = True, False
        lag = self.lags.pop(replica.id, 0.0)
        wanted = [snapshot.id for snapshot in replica.snapshots]
        if planned:
            copy.snapshots = wanted
        demoted = [dataclasses.replace(one, active=False) for one in replicas if one.active]
        return Promotion(
            self._exports(dataclasses.replace(replica, active=True)),
            lost_seconds=0.0 if planned else lag,
            missing_snapshots=tuple(one for one in wanted if one not in copy.snapshots),
            demoted_exports=(
                self._exports(demoted[0], demoted[0].backend.host) if planned and demoted else ()
            ),
        )

    def choose_share_server_compatible_for_migration(
        self, candidates: tuple[Server, ...], migration: Migration
    ) -> Server | None:
        self.faults.check("choose_share_server_compatible_for_migration")
        return candidates[0] if candidates else None

    def share_server_migration_check_compatibility(self, migration: Migration) -> Compatibility:
        self.faults.check("share_server_migration_check_compatibility")
        if migration.destination.driver != self.context.options.driver.lower():
            return Compatibility(False, reasons=("The destination has another driver.",))
        # Export locations change, so clients would notice.
        return Compatibility(True, writable=True, nondisruptive=False, preserve_snapshots=True)

    def share_server_migration_start(self, migration: Migration) -> None:
        self._check_epoch("share_server_migration_start", migration)
        self.migrations.setdefault(migration.id, time.monotonic())

    def share_server_migration_continue(self, migration: Migration) -> bool:
        self._check_epoch("share_server_migration_continue", migration)
        return self._percent(migration) == 100 and not migration.controls.paused

    def share_server_migration_get_progress(self, migration: Migration) -> Progress:
        self._check_epoch("share_server_migration_get_progress", migration)
        percent = self._percent(migration)
        verified = migration.controls.verify and percent == 100
        return Progress(percent, verification=Verification(0, 0, 0.0) if verified else None)

    def share_server_migration_complete(self, migration: Migration) -> Cutover:
        self._check_epoch("share_server_migration_complete", migration)
        began = time.monotonic()
        with self._lock:
            self.migrations.pop(migration.id, None)
            self._switched.add(migration.id)
            for instance in migration.instances:
                self.copies.pop(instance.id, None)
        return Cutover(outage=time.monotonic() - began)

    def share_server_migration_cancel(self, migration: Migration) -> None:
        self._check_epoch("share_server_migration_cancel", migration)
        if migration.id in self._switched:
            raise DriverError("The migration has already switched to its destination.")
        self.migrations.pop(migration.id, None)

    def delete_retired_copy(self, migration: Migration) -> None:
        self.faults.check("delete_retired_copy")
        self._switched.discard(migration.id)
        self._epochs.pop(migration.id, None)

    def _check_epoch(self, call: str, migration: Migration) -> None:
        self.faults.check(call)
        with self._lock:
            if migration.epoch < self._epochs.get(migration.id, 0):
                raise Superseded(f"newer work on migration {migration.id}")
            self._epochs[migration.id] = migration.epoch

    def _revert(self, call: str, instance: Instance, snapshot: Snapshot) -> None:
        if snapshot.id not in self._copy(call, instance).snapshots:
            raise DriverError(f"Snapshot {snapshot.id} is not on this back end.")

    def _percent(self, migration: Migration) -> int:
        now = time.monotonic()
        elapsed = now - self.migrations.setdefault(migration.id, now)
        return 100 if elapsed >= self.copy_seconds else int(100 * elapsed / self.copy_seconds)

    def _status(self, replica_id: str) -> ReplicaStatus:
        if replica_id in self.damaged:
            return ReplicaStatus(problem="Its data is destroyed.", damaged=True)
        lag = self.lags.get(replica_id, 0.0)
        return ReplicaStatus(last_synced_at=time.time() - lag, lag_seconds=lag)

    def _copy(self, call: str, instance: Instance) -> Copy:
        self.faults.check(call)
        with self._lock:
            return self._current(instance)

    def _forget(self, call: str, instance: Instance) -> None:
        self._copy(call, instance)
        self.copies.pop(instance.id, None)

    def _current(self, instance: Instance) -> Copy:
        if not (copy := self.copies.get(instance.id)):
            snapshots = [snapshot.id for snapshot in instance.snapshots]
            copy = self.copies[instance.id] = Copy(instance.active, instance.rules, snapshots)
        if instance.epoch < copy.epoch:
            raise Superseded(f"newer work on share {instance.share_id}")
        copy.epoch = instance.epoch
        if instance.replication_type == "writable":  # which is synchronous
            copy.snapshots = [snapshot.id for snapshot in instance.snapshots]
        return copy

    def _exports(self, instance: Instance, backend: str | None = None) -> Exports:
        if instance.replication_type == "dr" and not instance.active:
            return ()
        host = (backend or self.context.host).replace("@", ".")
        place = f"{instance.server_id or instance.pool}/{instance.id}"

        def path(address: str) -> str:
            is_cifs = instance.protocol == "CIFS"
            return f"\\\\{address}\\{place.replace('/', '_')}" if is_cifs else f"{address}:/{place}"

        return (
            Export(path(f"{host}.invalid")),
            Export(path(f"admin.{host}.invalid"), preferred=False, admin_only=True),
        )
