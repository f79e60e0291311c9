"""The service's migration jobs, as commands to the simulated monitor."""

import contextlib
import dataclasses
from collections.abc import Callable

from storagemig.drivers.base import Superseded
from storagemig.drivers.pool import Refused
from storagemig.drivers.pool_data import (
    Compatibility,
    Cutover,
    ObjectPool,
    PoolMigration,
    PoolState,
    Progress,
)
from storagemig.drivers.rados_sim import errors
from storagemig.drivers.rados_sim.osdmap import Migration
from storagemig.drivers.rados_sim.service import budget, translate
from storagemig.drivers.rados_sim.service.hosted import Hosted
from storagemig.drivers.rados_sim.status import MigrationState, PgState


class Migrations:
    def __init__(self, hosted: Hosted, wake_job: Callable[[str], None]) -> None:
        self._hosted = hosted
        self._cluster = hosted.cluster
        self._wake_job = wake_job
        self._jobs: dict[str, PoolMigration] = {}
        """Each migration that has been started, as it was last asked for."""
        self._watched: dict[str, str | None] = {}
        """The jobs whose migrations are under way, and the halt that each has been woken for."""

    def check(self, migration: PoolMigration) -> Compatibility:
        try:
            with self._hosted.access(migration.source, migration.target):
                self._migrate(migration, check_only=True)
        except Refused as refusal:
            return Compatibility(False, nondisruptive=True, reasons=(str(refusal),))
        return Compatibility(True, nondisruptive=True)

    def start(self, migration: PoolMigration) -> PoolState:
        with self._hosted.access(migration.source, migration.target):
            if not self._take_over(migration):
                self._migrate(migration, check_only=False)
                self._jobs[migration.id] = migration
                self._watched[migration.id] = None
            if not self._hosted.find(migration.target):
                return PoolState(migration.target.layout, 0)
            return self._hosted.describe(migration.target)

    def steer(self, migration: PoolMigration) -> Progress:
        with self._hosted.access(migration.source, migration.target):
            if not self._take_over(migration):
                return Progress()
            self._apply_controls(migration)
        if migration.controls.paused:
            self._hosted.pump.wait_until(lambda: self._stands_still(migration))
        with self._hosted.access(migration.source) as cluster:
            return translate.progress(cluster.status(migration.source.id))

    def complete(self, migration: PoolMigration) -> Cutover:
        with self._hosted.access(migration.source):
            self._take_over(migration)
            if self._under_way(migration.source):
                raise Refused("Objects are still moving; the migration completes by itself.")
        return Cutover()

    def cancel(self, migration: PoolMigration) -> bool:
        with self._hosted.access(migration.source) as cluster:
            if not self._take_over(migration):
                return True
            if self._under_way(migration.source):
                # It may end while the command is on its way.
                with contextlib.suppress(errors.Refused):
                    cluster.cancel(migration.source.id)
            source = self._hosted.find(migration.source)
            if source and source.redirect is not None:
                raise Refused("Every object has already moved; migrate the pool again to undo it.")
            return not self._under_way(migration.source)

    def forget_deleted(self) -> None:
        self._jobs = {id_: job for id_, job in self._jobs.items() if self._hosted.find(job.source)}

    def wake_jobs(self) -> None:
        for job, told in list(self._watched.items()):
            migration = self._under_way(self._jobs[job].source) if job in self._jobs else None
            if migration is None:
                del self._watched[job]
                self._wake_job(job)
            elif migration.halted != told:
                self._watched[job] = migration.halted
                self._wake_job(job)

    def _take_over(self, migration: PoolMigration) -> bool:
        """Note the caller's epoch, and say whether the migration has been started."""
        known = self._jobs.get(migration.id)
        if known is None:
            return False
        if migration.epoch < known.epoch:
            raise Superseded("Another manager has taken this migration over.")
        self._jobs[migration.id] = dataclasses.replace(known, epoch=migration.epoch)
        return True

    def _migrate(self, migration: PoolMigration, *, check_only: bool) -> None:
        source, target, limits = migration.source, migration.target, self._hosted.budget
        layout = translate.layout_in(target.layout)
        holder = self._hosted.holder(source)
        usage = self._cluster.status(holder.name).usage
        limits.check_pgs(target.pg_num)
        if not limits.take(max(budget.cost(usage, layout) - budget.cost(usage, holder.layout), 0)):
            raise Refused(limits.why_not("The pool, in its new layout,"))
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

    def _under_way(self, source: ObjectPool) -> Migration | None:
        found = self._hosted.find(source)
        migration = self._cluster.map.migrations.get(found.id) if found else None
        return migration if found and migration and migration.old_pool == found.id else None
