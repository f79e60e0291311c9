"""The simulator as a back end of the service. Its pools last as long as the process."""

import contextlib
import itertools

from oslo_config import cfg

from storagemig.drivers.base import DriverContext, Pool, Report
from storagemig.drivers.pool import PoolDriver, Refused, TooLarge
from storagemig.drivers.pool_data import (
    Compatibility,
    Cutover,
    ObjectInfo,
    ObjectPool,
    PoolMigration,
    PoolState,
    Progress,
)
from storagemig.drivers.rados_sim import errors
from storagemig.drivers.rados_sim.service import translate
from storagemig.drivers.rados_sim.service.hosted import Hosted
from storagemig.drivers.rados_sim.service.migrations import Migrations
from storagemig.drivers.rados_sim.status import PgState, Usage

_GIB = 1 << 30


class RadosSimDriver(PoolDriver):
    volatile = True
    nondisruptive = True
    options = (
        cfg.IntOpt("osds", default=12, min=1, max=100, help="How many OSDs are simulated."),
        cfg.IntOpt("seed", default=0, help="The seed for the delays of messages."),
        cfg.IntOpt("parallel_pgs", default=2, min=1, help="How many PGs migrate at a time."),
        cfg.IntOpt("max_object_mb", default=64, min=1, help="The largest object, in MiB."),
        cfg.IntOpt(
            "memory_limit_mb",
            default=2048,
            min=1,
            help="The room for all pools, in MiB, counting every replica, shard and clone.",
        ),
        cfg.IntOpt("max_pgs", default=8192, min=1, help="The most PGs in all pools together."),
    )

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self.hosted = Hosted(context.options, lambda: self._migrations.wake_jobs())
        self._migrations: Migrations = Migrations(self.hosted, context.wake_job)
        self._budget = self.hosted.budget

    def start(self) -> None:
        self.hosted.pump.start()

    def stop(self) -> None:
        self.hosted.pump.stop()

    def report(self) -> Report:
        with self.hosted.access() as cluster:
            free = max(self._budget.limit - self._budget.count(), 0)
        capabilities = {
            name: getattr(cluster.settings, name)
            for name in ("osds", "max_object_bytes", "max_pg_num")
        }
        return Report((Pool("cluster", self._budget.limit / _GIB, free / _GIB, 1.0, capabilities),))

    # Pools

    def create_pool(self, pool: ObjectPool) -> PoolState:
        with self.hosted.access(pool) as cluster:
            if not self.hosted.find(pool):
                self._budget.check_pgs(pool.pg_num)
                cluster.create_pool(pool.id, translate.layout_in(pool.layout), pool.pg_num)
            return self.hosted.describe(pool)

    def ensure_pools(self, pools: tuple[ObjectPool, ...]) -> None:
        for pool in pools:
            # One that no longer fits the options is missing, but must not stop the service.
            with contextlib.suppress(Refused):
                self.create_pool(pool)

    def delete_pool(self, pool: ObjectPool) -> None:
        with self.hosted.access(pool) as cluster:
            if self.hosted.find(pool):
                cluster.delete_pool(pool.id)
            self._migrations.forget_deleted()

    def describe_pool(self, pool: ObjectPool) -> PoolState:
        with self.hosted.access(pool):
            return self.hosted.describe(pool)

    def set_pg_num(self, pool: ObjectPool, pg_num: int) -> None:
        with self.hosted.access(pool) as cluster:
            self._budget.check_pgs(pg_num - self.hosted.holder(pool).pg_num)
            cluster.set_pg_num(pool.id, pg_num)

        def settled() -> bool:
            found = self.hosted.find(pool)
            if found is None:
                return True
            pgs = cluster.status(pool.id).pgs
            return found.pg_num == found.pg_num_target and all(
                pg.state is not PgState.PEERING for pg in pgs
            )

        self.hosted.pump.wait_until(settled)

    def create_snapshot(self, pool: ObjectPool, name: str) -> None:
        with self.hosted.access(pool) as cluster:
            cluster.create_snapshot(pool.id, name)

    def delete_snapshot(self, pool: ObjectPool, name: str) -> None:
        with self.hosted.access(pool) as cluster:
            cluster.delete_snapshot(pool.id, name)

    # Objects

    def put_object(self, pool: ObjectPool, name: str, data: bytes) -> None:
        with self.hosted.access(pool):
            if not self._has_room(pool, name, len(data)):
                raise TooLarge(self._budget.why_not(f"Object {name!r}"))
            self.hosted.open(pool).write(name, data)

    def get_object(self, pool: ObjectPool, name: str, snapshot: str | None) -> bytes:
        with self.hosted.access(pool):
            return self.hosted.open(pool).read(name, snapshot=snapshot).data

    def delete_object(self, pool: ObjectPool, name: str) -> None:
        with self.hosted.access(pool):
            handle = self.hosted.open(pool)
            # Even a delete that fails leaves a tombstone, which no limit would refuse.
            with contextlib.suppress(errors.Unreadable):
                handle.read(name)
            handle.remove(name)

    def list_objects(
        self, pool: ObjectPool, marker: str | None, limit: int
    ) -> tuple[ObjectInfo, ...]:
        with self.hosted.access(pool):
            entries = itertools.islice(self.hosted.open(pool).list(marker), limit)
            return tuple(ObjectInfo(entry.name, entry.size) for entry in entries)

    # Migration

    def migration_check(self, migration: PoolMigration) -> Compatibility:
        return self._migrations.check(migration)

    def migration_start(self, migration: PoolMigration) -> PoolState:
        return self._migrations.start(migration)

    def migration_continue(self, migration: PoolMigration) -> Progress:
        return self._migrations.steer(migration)

    def migration_complete(self, migration: PoolMigration) -> Cutover:
        return self._migrations.complete(migration)

    def migration_cancel(self, migration: PoolMigration) -> bool:
        return self._migrations.cancel(migration)

    def _has_room(self, pool: ObjectPool, name: str, size: int) -> bool:
        holder = self.hosted.holder(pool)
        needed = self._budget.cost_in(holder.id, Usage(bytes=size, names=1))
        if self._budget.take(needed):
            return True
        if holder.snapshots:
            return False
        try:
            replaced = Usage(bytes=len(self.hosted.open(pool).read(name).data), names=1)
        except (errors.NotFound, errors.Unreadable):
            return False
        # The read ran the cluster, so a migration may have ended meanwhile.
        freed = self._budget.cost_in(self.hosted.holder(pool).id, replaced)
        return self._budget.take(needed, freed)
