"""The files driver: each share is a real directory."""

import contextlib
import logging
import shutil
from collections.abc import Mapping
from pathlib import Path

from storagemig.drivers.base import DriverError, Pool, Report
from storagemig.drivers.files.adoption import Adoption
from storagemig.drivers.files.exporter import Exporter
from storagemig.drivers.files.fences import Fences
from storagemig.drivers.files.migration import Migrations
from storagemig.drivers.files.options import OPTIONS
from storagemig.drivers.files.record import Record
from storagemig.drivers.files.replication import Replicas, Replication
from storagemig.drivers.files.retired_copies import RetiredCopies
from storagemig.drivers.files.secondaries import Secondaries
from storagemig.drivers.files.shares import GIB, Shares
from storagemig.drivers.files.snapshots import Snapshots
from storagemig.drivers.files.store import MEMO, Store, Unreachable
from storagemig.drivers.files.translation import translated
from storagemig.drivers.share import ShareDriver
from storagemig.drivers.share_data import (
    Adopted,
    Compatibility,
    Cutover,
    Exports,
    Instance,
    Migration,
    Progress,
    Promotion,
    ReplicaStatus,
    Server,
    Snapshot,
)

LOG = logging.getLogger(__name__)

POOL = "files"
THIN_OVERCOMMIT = 100.0


class FilesDriver(ShareDriver):
    options = OPTIONS
    replication_types = frozenset({"readable", "dr"})

    _started = False

    @translated()
    def start(self) -> None:
        context, options = self.context, self.context.options
        root = Path(options.root or context.state_dir / "root").expanduser().resolve()
        store = self._store = Store.own(context.host, root, context.state_dir)
        exporter = self._exporter = self._new_exporter()
        shares = self._shares = Shares(store, exporter, int(options.directory_mode, 8))
        fences = self._fences = Fences(store, exporter, options.holder_wait)
        secondaries = self._secondaries = Secondaries(store, context.changed)
        self._adoption = Adoption(store, shares, options.adoptable_roots, context.state_dir)
        self._snapshots = Snapshots(store, shares, fences)
        self._replication = Replication(store, exporter, shares, fences, secondaries)
        self._migrations = Migrations(
            store, exporter, secondaries, context.wake_job, options.holder_wait
        )
        self._retired = RetiredCopies(store)
        self._started = True
        try:
            store.check()
        except Unreachable as error:
            memo = context.state_dir / MEMO
            LOG.error("%s To begin again with an empty root, delete %s and restart.", error, memo)
        else:
            exporter.start()

    def _new_exporter(self) -> Exporter:
        if not self.context.options.nfs:
            return Exporter()
        from storagemig.drivers.files.nfs.exporter import NfsExporter

        return NfsExporter(self.context.options, self._store.root / "nfs")

    def stop(self) -> None:
        if self._started:
            self._migrations.stop()
            self._secondaries.stop()
            self._exporter.stop()

    @translated()
    def report(self) -> Report:
        capacity = self.context.options.capacity_gb
        try:
            self._store.check()
            disk = shutil.disk_usage(self._store.root)
        except (Unreachable, OSError):
            total, free, overcommit = 0.0, 0.0, 1.0
        else:
            total, free, overcommit = disk.total / GIB, disk.free / GIB, THIN_OVERCOMMIT
            if capacity is not None:
                total, free, overcommit = capacity, min(capacity, free), 1.0
        pool = Pool(POOL, total, free, overcommit, {"storage_protocol": "NFS"})
        return Report((pool,), self._store.address)

    # Shares

    @translated()
    def setup_server(self, server: Server) -> Mapping[str, str]:
        """A share server only groups shares. All of a back end's are served alike."""
        self._store.check()
        return {"root": str(self._store.root)}

    @translated()
    def create_share(self, instance: Instance) -> Exports:
        return self._shares.create(instance)

    @translated()
    def delete_share(self, instance: Instance) -> None:
        self._replication.delete(instance)

    @translated()
    def resize_share(self, instance: Instance, size_gb: int) -> None:
        self._shares.resize(instance, size_gb)

    @translated()
    def update_access(self, instance: Instance) -> tuple[str, ...]:
        return self._shares.update_access(instance)

    @translated()
    def ensure_shares(self, instances: tuple[Instance, ...]) -> dict[str, Exports]:
        with contextlib.suppress(Unreachable), self._store.locked():
            settled = ((instance, self._settled(instance)) for instance in instances)
            return self._shares.serve((instance, record) for instance, record in settled if record)
        return {}

    def _settled(self, instance: Instance) -> Record | None:
        """The record of an instance that can be served. One bad record must not stop the rest."""
        try:
            with translated():
                record = self._store.find(instance.id)
                if record is None or instance.epoch < record.epoch:
                    return None
                self._replication.settle(instance, record)
        except DriverError as error:
            LOG.error("Share instance %s cannot be served: %s", instance.id, error)
            return None
        return record if record.active == instance.active else None

    @translated()
    def bytes_used(self, instances: tuple[Instance, ...]) -> int:
        return sum(map(self._shares.bytes_used, instances))

    @translated()
    def manage_share(self, instance: Instance, path: str) -> Adopted:
        return self._adoption.manage(instance, path)

    @translated()
    def unmanage_share(self, instance: Instance) -> None:
        self._adoption.unmanage(instance)

    # Snapshots

    @translated()
    def create_snapshot(self, instance: Instance, snapshot: Snapshot) -> None:
        self._snapshots.create(instance, snapshot)

    @translated()
    def delete_snapshot(self, instance: Instance, snapshot: Snapshot) -> None:
        self._snapshots.delete(instance, snapshot)

    @translated()
    def create_share_from_snapshot(
        self, instance: Instance, parent: Instance, snapshot: Snapshot
    ) -> Exports:
        return self._snapshots.clone(instance, parent, snapshot)

    @translated()
    def revert_to_snapshot(self, instance: Instance, snapshot: Snapshot) -> None:
        self._snapshots.revert(instance, snapshot)

    def revert_to_replicated_snapshot(
        self, replicas: Replicas, instance: Instance, snapshot: Snapshot
    ) -> None:
        self.revert_to_snapshot(instance, snapshot)

    # Replication

    @translated()
    def create_replica(self, replicas: Replicas, replica: Instance) -> ReplicaStatus:
        return self._replication.create(replicas, replica)

    @translated()
    def delete_replica(self, replicas: Replicas, replica: Instance) -> None:
        self._replication.delete_replica(replicas, replica)

    @translated()
    def update_replica_state(self, replicas: Replicas, replica: Instance) -> ReplicaStatus:
        return self._replication.update(replicas, replica)

    def replica_statuses(self) -> dict[str, ReplicaStatus]:
        return self._secondaries.statuses()

    @translated()
    def demote_replica(
        self, replicas: Replicas, replica: Instance, quiesce_wait: float | None = None
    ) -> bool:
        return self._replication.demote(replica, quiesce_wait)

    @translated()
    def restore_replica(self, replicas: Replicas, replica: Instance) -> None:
        self._fences.open(replica)

    @translated()
    def promote_replica(self, replicas: Replicas, replica: Instance, planned: bool) -> Promotion:
        return self._replication.promote(replicas, replica, planned)

    # Migration

    def choose_share_server_compatible_for_migration(
        self, candidates: tuple[Server, ...], migration: Migration
    ) -> Server | None:
        return next(iter(candidates), None)

    @translated()
    def share_server_migration_check_compatibility(self, migration: Migration) -> Compatibility:
        return self._migrations.check(migration)

    @translated()
    def share_server_migration_start(self, migration: Migration) -> None:
        self._migrations.start(migration)

    @translated()
    def share_server_migration_continue(self, migration: Migration) -> bool:
        return self._migrations.advance(migration)

    @translated()
    def share_server_migration_complete(self, migration: Migration) -> Cutover:
        return self._migrations.complete(migration)

    @translated()
    def share_server_migration_cancel(self, migration: Migration) -> None:
        self._migrations.cancel(migration)

    @translated()
    def share_server_migration_get_progress(self, migration: Migration) -> Progress:
        return self._migrations.progress(migration)

    @translated()
    def check_retired_copy(self, migration: Migration) -> None:
        self._retired.check(migration)

    @translated()
    def delete_retired_copy(self, migration: Migration) -> None:
        self._retired.delete(migration)
