"""The Ceph driver. Stock OSDs cannot redirect clients, so a migration has two phases."""

import contextlib
import functools
import itertools
import threading

from storagemig import crashpoints
from storagemig.drivers.base import DriverContext, DriverError, Pool, Report, Superseded, TryAgain
from storagemig.drivers.ceph import check
from storagemig.drivers.ceph.cluster import Cluster
from storagemig.drivers.ceph.gateway import Gateway
from storagemig.drivers.ceph.ledger import Ledger
from storagemig.drivers.ceph.librados import refusals
from storagemig.drivers.ceph.mirror import Mirror
from storagemig.drivers.ceph.move import Move
from storagemig.drivers.ceph.options import OPTIONS
from storagemig.drivers.ceph.pools import APPLICATION, Pools
from storagemig.drivers.pool import NotFound, PoolDriver, Refused
from storagemig.drivers.pool_data import (
    Compatibility,
    Cutover,
    ObjectInfo,
    ObjectPool,
    PoolMigration,
    PoolState,
    Progress,
)

_GIB = 1 << 30
_LATE_WRITES_NAMED = 10
_STOP_SECONDS = 2.0


class CephDriver(PoolDriver):
    options = OPTIONS

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._options = context.options
        self._moves: dict[str, Move] = {}
        self._moves_lock = threading.Lock()

    def start(self) -> None:
        if not self._options.ceph_config_file:
            raise DriverError(
                f"Back end {self.context.host} names no cluster; set ceph_config_file."
            )
        try:
            self._pools = self._connect()
        except TryAgain as error:
            raise DriverError(
                f"No monitor named in {self._options.ceph_config_file} answers; see `ceph status`."
            ) from error
        self._gateway = Gateway(self._pools, self._options.max_object_mb << 20)

    def stop(self) -> None:
        for job_id in list(self._moves):
            self._release(job_id)

    def report(self) -> Report:
        stats = self._pools.cluster.command("df")["stats"]
        capabilities = {
            "osds": stats["num_osds"],
            "max_object_bytes": self._gateway.max_object_bytes,
        }
        total, free = stats["total_bytes"] / _GIB, stats["total_avail_bytes"] / _GIB
        return Report((Pool("ceph", total, free, capabilities=capabilities),))

    # Pools

    def create_pool(self, pool: ObjectPool) -> PoolState:
        native = self._pools.create(pool)
        crashpoints.reach("ceph.pool_created")
        self._pools.label(native, {APPLICATION: {"id": pool.id}})
        self._pools.rename(native, pool.name)
        return self.describe_pool(pool)

    def delete_pool(self, pool: ObjectPool) -> None:
        self._pools.delete(pool)

    def describe_pool(self, pool: ObjectPool) -> PoolState:
        return self._pools.state(self._pools.get(pool))

    def manage_pool(self, native_name: str) -> PoolState:
        if native := self._pools.named(native_name):
            return self._pools.state(native)
        raise NotFound(f"Ceph has no pool named {native_name}; see `ceph osd pool ls`.")

    def set_pg_num(self, pool: ObjectPool, pg_num: int) -> None:
        with refusals():
            self._pools.set(self._pools.get(pool), "pg_num", pg_num)

    def create_snapshot(self, pool: ObjectPool, name: str) -> None:
        native = self._pools.get(pool)
        if name in native.snapshots:
            raise Refused(f"Pool {pool.name} already has a snapshot {name}; choose another name.")
        with refusals():
            self._pools.change_snapshots("mksnap", native.name, name)

    def delete_snapshot(self, pool: ObjectPool, name: str) -> None:
        native = self._pools.get(pool)
        if name not in native.snapshots:
            raise NotFound(f"Pool {pool.name} has no snapshot {name}.")
        with refusals():
            self._pools.change_snapshots("rmsnap", native.name, name)

    # Objects

    def put_object(self, pool: ObjectPool, name: str, data: bytes) -> None:
        self._gateway.put(pool, name, data)

    def get_object(self, pool: ObjectPool, name: str, snapshot: str | None) -> bytes:
        return self._gateway.get(pool, name, snapshot)

    def delete_object(self, pool: ObjectPool, name: str) -> None:
        self._gateway.delete(pool, name)

    def list_objects(
        self, pool: ObjectPool, marker: str | None, limit: int
    ) -> tuple[ObjectInfo, ...]:
        return self._gateway.page(pool, marker, limit)

    # Migration

    def migration_check(self, migration: PoolMigration) -> Compatibility:
        seconds = self._options.ceph_check_seconds
        return check.check(self._pools, migration.source, migration.target, seconds)

    def migration_start(self, migration: PoolMigration) -> PoolState:
        return self._move(migration).start(migration)

    def migration_continue(self, migration: PoolMigration) -> Progress:
        return self._move(migration).steer(migration)

    def migration_complete(self, migration: PoolMigration) -> Cutover:
        cutover = self._move(migration).complete(migration)
        self._release(migration.id)
        return cutover

    def migration_cancel(self, migration: PoolMigration) -> bool:
        try:
            self._move(migration).cancel(migration)
        finally:
            self._release(migration.id)
        return True

    def check_retired_pool(self, migration: PoolMigration) -> tuple[str, ...]:
        if self._pools.find(migration.source) is None:
            return ()
        ledger = self._ledger(migration)
        if ledger.pg_num is None:
            raise Refused(
                f"The record of what was copied is not in {self.context.state_dir}, so late "
                "writes cannot be ruled out; compare the pools yourself, and force the deletion."
            )
        mirror = Mirror(self._pools, migration.source, ledger, self._options.ceph_in_flight)
        with contextlib.closing(mirror.differences()) as late:
            return tuple(itertools.islice(late, _LATE_WRITES_NAMED))

    def delete_retired_pool(self, migration: PoolMigration) -> None:
        self._pools.delete(migration.source)
        self._ledger(migration).delete()

    def _connect(self) -> Pools:
        options = self._options
        cluster = Cluster(options.ceph_config_file, options.ceph_user, options.ceph_timeout)
        return Pools(cluster, options.ceph_failure_domain)

    def _move(self, migration: PoolMigration) -> Move:
        with self._moves_lock:
            if move := self._moves.get(migration.id):
                if move.epoch == migration.epoch:
                    return move
                if move.epoch > migration.epoch:
                    raise Superseded("This migration has been taken over.")
                self._release(migration.id)
            wake = functools.partial(self.context.wake_job, migration.id)
            move = Move(self._connect(), migration, self._ledger(migration), self._options, wake)
            self._moves[migration.id] = move
            return move

    def _release(self, job_id: str) -> None:
        if move := self._moves.pop(job_id, None):
            move.stop_copying(_STOP_SECONDS)

    def _ledger(self, migration: PoolMigration) -> Ledger:
        return Ledger(self.context.state_dir / "migrations" / migration.id)
