"""The simulator as a back end of the service. Its pools last as long as the process."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator

from oslo_config import cfg

from storagemig.drivers import base, placement, pool_data
from storagemig.drivers.pool import NotFound, PoolDriver, Refused, TooLarge
from storagemig.drivers.pool_data import ObjectPool, PoolMigration, PoolState, Progress
from storagemig.drivers.rados_sim import budget, errors, translate
from storagemig.drivers.rados_sim.client.handle import PoolHandle
from storagemig.drivers.rados_sim.cluster import Cluster
from storagemig.drivers.rados_sim.osdmap import Migration, Pool
from storagemig.drivers.rados_sim.pump import Pump
from storagemig.drivers.rados_sim.settings import Settings
from storagemig.drivers.rados_sim.status import MigrationState, PgState, Usage

_MB = 1024 * 1024
_GB = 1024 * _MB
_PATIENCE = 30.0
"""Seconds for which a call waits for PGs to settle."""
_ERRORS: dict[type[errors.RadosError], type[base.DriverError]] = {
    errors.NotFound: NotFound,
    errors.Refused: Refused,
    errors.TooLarge: TooLarge,
}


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

    def __init__(self, context: base.DriverContext) -> None:
        super().__init__(context)
        options = context.options
        self._cluster = Cluster(
            options.seed,
            Settings(
                osds=options.osds,
                parallel_pgs=options.parallel_pgs,
                max_object_bytes=options.max_object_mb * _MB,
            ),
        )
        self._budget = budget.Budget(self._cluster, options.memory_limit_mb * _MB)
        self._pump = Pump(self._cluster.network, self._wake_jobs)
        self._jobs: dict[str, PoolMigration] = {}
        """Each migration that has been started, as it was last asked for."""
        self._watched: dict[str, str | None] = {}
        """The jobs whose migrations are under way, and the halt that each has been woken for."""

    def start(self) -> None:
        self._pump.start()

    def stop(self) -> None:
        self._pump.stop()

    def report(self) -> base.Report:
        with self._pump.hold():
            free = max(self._budget.limit - self._budget.count(), 0)
        settings = self._cluster.settings
        capabilities = {
            "volatile": self.volatile,
            "nondisruptive": self.nondisruptive,
            "osds": settings.osds,
            "max_object_bytes": settings.max_object_bytes,
            "max_pg_num": settings.max_pg_num,
        }
        room = base.Pool("cluster", self._budget.limit / _GB, free / _GB, 1.0, capabilities)
        return base.Report((room,))

    # Pools

    def create_pool(self, pool: ObjectPool) -> PoolState:
        with self._access(pool):
            if not self._find(pool):
                self._check_pgs(pool.pg_num)
                self._cluster.create_pool(pool.id, translate.layout_in(pool.layout), pool.pg_num)
            return self._describe(pool)

    def ensure_pools(self, pools: tuple[ObjectPool, ...]) -> None:
        for pool in pools:
            # One that no longer fits the options is missing, but must not stop the service.
            with contextlib.suppress(Refused):
                self.create_pool(pool)

    def delete_pool(self, pool: ObjectPool) -> None:
        with self._access(pool):
            if self._find(pool):
                self._cluster.delete_pool(pool.id)
            self._jobs = {id_: job for id_, job in self._jobs.items() if job.source.id != pool.id}

    def describe_pool(self, pool: ObjectPool) -> PoolState:
        with self._access(pool):
            return self._describe(pool)

    def set_pg_num(self, pool: ObjectPool, pg_num: int) -> None:
        with self._access(pool):
            self._check_pgs(pg_num - self._holder(pool).pg_num)
            self._cluster.set_pg_num(pool.id, pg_num)

        def settled() -> bool:
            found = self._find(pool)
            if found is None:
                return True
            pgs = self._cluster.status(pool.id).pgs
            return found.pg_num == found.pg_num_target and all(
                pg.state is not PgState.PEERING for pg in pgs
            )

        self._pump.wait_until(settled, _PATIENCE)

    def create_snapshot(self, pool: ObjectPool, name: str) -> None:
        with self._access(pool):
            self._cluster.create_snapshot(pool.id, name)

    def delete_snapshot(self, pool: ObjectPool, name: str) -> None:
        with self._access(pool):
            self._cluster.delete_snapshot(pool.id, name)

    # Objects

    def put_object(self, pool: ObjectPool, name: str, data: bytes) -> None:
        with self._access(pool):
            limit = self._cluster.settings.max_object_bytes
            if len(data) > limit:
                raise TooLarge(f"An object may have at most {limit // _MB} MiB; split it.")
            if not self._has_room(pool, name, len(data)):
                raise TooLarge(self._full(f"Object {name!r}"))
            self._open(pool).write(name, data)

    def get_object(self, pool: ObjectPool, name: str, snapshot: str | None) -> bytes:
        with self._access(pool):
            return self._open(pool).read(name, snapshot=snapshot).data

    def delete_object(self, pool: ObjectPool, name: str) -> None:
        with self._access(pool):
            handle = self._open(pool)
            # Even a delete that fails leaves a tombstone, which no limit would refuse.
            handle.read(name)
            handle.remove(name)

    def list_objects(
        self, pool: ObjectPool, marker: str | None, limit: int
    ) -> tuple[pool_data.ObjectInfo, ...]:
        with self._access(pool):
            return tuple(
                pool_data.ObjectInfo(entry.name, entry.size, placement.position(entry.position))
                for entry in itertools.islice(self._open(pool).list(marker), limit)
            )

    # Migration

    def migration_check(self, migration: PoolMigration) -> pool_data.Compatibility:
        try:
            with self._access(migration.source, migration.target):
                self._migrate(migration, check_only=True)
        except Refused as refusal:
            return pool_data.Compatibility(False, True, (str(refusal),))
        return pool_data.Compatibility(True, True)

    def migration_start(self, migration: PoolMigration) -> PoolState:
        with self._access(migration.source, migration.target):
            self._check_epoch(migration)
            if migration.id not in self._jobs:
                self._migrate(migration, check_only=False)
                self._jobs[migration.id] = migration
                self._watched[migration.id] = None
            if not self._find(migration.target):
                return PoolState(migration.target.layout, 0)
            return self._describe(migration.target)

    def migration_continue(self, migration: PoolMigration) -> Progress:
        with self._access(migration.source, migration.target):
            self._check_epoch(migration)
            if migration.id not in self._jobs:
                return Progress()
            self._apply_controls(migration)
        if migration.controls.paused:
            self._pump.wait_until(lambda: self._stands_still(migration), _PATIENCE)
        with self._access(migration.source):
            return translate.progress(self._cluster.status(migration.source.id))

    def migration_complete(self, migration: PoolMigration) -> pool_data.Cutover:
        with self._access(migration.source):
            self._check_epoch(migration)
            if self._under_way(migration.source):
                raise Refused("Objects are still moving; the migration completes by itself.")
        return pool_data.Cutover()

    def migration_cancel(self, migration: PoolMigration) -> bool:
        with self._access(migration.source):
            self._check_epoch(migration)
            if migration.id not in self._jobs:
                return True
            if self._under_way(migration.source):
                # It may end while the command is on its way.
                with contextlib.suppress(errors.Refused):
                    self._cluster.cancel(migration.source.id)
            source = self._find(migration.source)
            if source and source.redirect is not None:
                raise Refused("Every object has already moved; migrate the pool again to undo it.")
            return not self._under_way(migration.source)

    def _migrate(self, migration: PoolMigration, *, check_only: bool) -> None:
        source, target = migration.source, migration.target
        layout = translate.layout_in(target.layout)
        holder = self._holder(source)
        usage = self._cluster.status(holder.name).usage
        self._check_pgs(target.pg_num)
        if not self._budget.take(
            max(budget.cost(usage, layout) - budget.cost(usage, holder.layout), 0)
        ):
            raise Refused(self._full("The pool, in its new layout,"))
        self._cluster.migrate(
            source.id,
            target.id,
            layout,
            pg_num=target.pg_num,
            objects_per_second=migration.controls.objects_per_second,
            paused=migration.controls.paused,
            check_only=check_only,
        )

    def _apply_controls(self, migration: PoolMigration) -> None:
        name, wanted = migration.source.id, migration.controls
        last, self._jobs[migration.id] = self._jobs[migration.id].controls, migration
        now = self._under_way(migration.source)
        if now is None:
            return
        paused = wanted.paused and not now.stopping and now.scope is None
        # It may end while a command is on its way.
        with contextlib.suppress(errors.Refused):
            if wanted.objects_per_second != now.objects_per_second:
                self._cluster.throttle(name, wanted.objects_per_second)
            if paused and not now.paused:
                self._cluster.pause(name)
            elif not paused and (now.paused or wanted.resumes > last.resumes):
                self._cluster.resume(name)

    def _stands_still(self, migration: PoolMigration) -> bool:
        status = self._cluster.status(migration.source.id).migration
        return (
            status is None
            or status.state is not MigrationState.RUNNING
            or not status.paused
            or all(pg.state not in (PgState.MIGRATING, PgState.PEERING) for pg in status.active_pgs)
        )

    def _check_epoch(self, migration: PoolMigration) -> None:
        known = self._jobs.get(migration.id)
        if known and migration.epoch < known.epoch:
            raise base.Superseded("Another manager has taken this migration over.")
        if known:
            self._jobs[migration.id] = dataclasses.replace(known, epoch=migration.epoch)

    def _wake_jobs(self) -> None:
        for job, told in list(self._watched.items()):
            migration = self._under_way(self._jobs[job].source) if job in self._jobs else None
            if migration is None:
                del self._watched[job]
                self.context.wake_job(job)
            elif migration.halted != told:
                self._watched[job] = migration.halted
                self.context.wake_job(job)

    @contextlib.contextmanager
    def _access(self, *pools: ObjectPool) -> Iterator[None]:
        """The cluster knows a pool by the service's id, so errors are given the user's name."""
        with self._pump.hold():
            try:
                yield
            except errors.RadosError as error:
                text = str(error)
                for pool in pools:
                    text = text.replace(pool.id, pool.name)
                raise _ERRORS.get(type(error), base.DriverError)(text) from None

    def _find(self, pool: ObjectPool) -> Pool | None:
        return self._cluster.map.named(pool.id)

    def _holder(self, pool: ObjectPool) -> Pool:
        """The pool itself or, for a stub, the one that has its objects."""
        found = self._find(pool)
        if found is None:
            raise NotFound(f"The simulator has no pool {pool.name}; delete it and create it again.")
        return found if found.redirect is None else self._cluster.map.pools[found.redirect]

    def _under_way(self, source: ObjectPool) -> Migration | None:
        found = self._find(source)
        migration = self._cluster.map.migrations.get(found.id) if found else None
        return migration if found and migration and migration.old_pool == found.id else None

    def _open(self, pool: ObjectPool) -> PoolHandle:
        self._holder(pool)
        return self._cluster.admin.open(pool.id)

    def _describe(self, pool: ObjectPool) -> PoolState:
        self._holder(pool)
        status = self._cluster.status(pool.id)
        holder = self._cluster.status(status.migrated_to) if status.migrated_to else status
        return translate.pool_state(status, holder)

    def _has_room(self, pool: ObjectPool, name: str, size: int) -> bool:
        holder = self._holder(pool)
        needed = self._budget.cost_in(holder.id, Usage(bytes=size, names=1))
        if self._budget.take(needed):
            return True
        if holder.snapshots:
            return False
        try:
            replaced = Usage(bytes=len(self._open(pool).read(name).data), names=1)
        except errors.NotFound:
            return False
        return self._budget.take(needed, self._budget.cost_in(self._holder(pool).id, replaced))

    def _check_pgs(self, more: int) -> None:
        limit = self.context.options.max_pgs
        if more > 0 and more + sum(len(p.pgs) for p in self._cluster.map.pools.values()) > limit:
            raise Refused(
                f"The simulator may have {limit} PGs in all; use fewer, or raise max_pgs."
            )

    def _full(self, what: str) -> str:
        return (
            f"{what} would take the simulator past its {self._budget.limit // _MB} MiB; "
            "delete objects or snapshots, or raise memory_limit_mb."
        )
