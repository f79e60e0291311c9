"""Adds up what the primaries report."""

from collections import Counter

from msgspec.structs import replace

from storagemig.drivers.rados_sim.messages import PgReport
from storagemig.drivers.rados_sim.monitor.draft import Draft
from storagemig.drivers.rados_sim.osdmap import Migration, OsdMap, PgId, Pool
from storagemig.drivers.rados_sim.status import (
    MigrationState,
    MigrationStatus,
    PgState,
    PgStatus,
    PoolStatus,
    Usage,
)


class Statistics:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self.reports: dict[PgId, PgReport] = {}
        self.bounces: Counter[int] = Counter()
        """By the pool that clients name."""
        self._ended: dict[int, MigrationStatus] = {}

    def usage(self, pool: Pool) -> Usage:
        reports = (self.reports.get(PgId(pool.id, number)) for number in range(len(pool.pgs)))
        return sum((report.usage for report in reports if report), Usage())

    def pool_status(self, pool: Pool) -> PoolStatus:
        migration = self._draft.migrations.get(pool.id)
        return PoolStatus(
            pool.name,
            pool.layout,
            tuple(self._pg_status(pool, number) for number in range(len(pool.pgs))),
            self.usage(pool),
            dict(pool.snapshots),
            None if pool.redirect is None else self._draft.pools[pool.redirect].name,
            self._migration_status(migration)
            if migration and migration.old_pool == pool.id
            else self._ended.get(pool.id),
        )

    def migration_ended(self, migration: Migration) -> None:
        state = MigrationState.COMPLETED if migration.scope is None else MigrationState.CANCELLED
        last = self._migration_status(migration)
        self._ended[migration.old_pool] = replace(last, state=state, paused=False, halted=None)
        del self.bounces[migration.old_pool]

    def forget_what_is_gone(self, osdmap: OsdMap) -> None:
        for pgid in osdmap.changed_pgs:
            if osdmap.pg(pgid) is None:
                self.reports.pop(pgid, None)
        self._ended = {pool: last for pool, last in self._ended.items() if pool in osdmap.pools}

    def _migration_status(self, migration: Migration) -> MigrationStatus:
        pools = self._draft.pools
        source = pools[migration.source]
        moved = self.usage(pools[migration.new_pool])
        started = range(migration.unstarted, source.pg_num)
        cancelling = migration.stopping or migration.scope is not None
        return MigrationStatus(
            MigrationState.CANCELLING if cancelling else MigrationState.RUNNING,
            moved,
            moved + self.usage(pools[migration.old_pool]),
            source.pg_num,
            tuple(number for number in started if number not in migration.active),
            tuple(self._pg_status(source, number) for number in migration.active),
            self.bounces[migration.old_pool],
            migration.paused,
            migration.halted,
        )

    def _pg_status(self, pool: Pool, number: int) -> PgStatus:
        pg = pool.pgs[number]
        report = self.reports.get(PgId(pool.id, number))
        if report and report.since == pg.since:
            return PgStatus(number, report.state, pg.acting, report.watermark)
        state = PgState.PEERING if pg.can_run(pool.layout) else PgState.DOWN
        return PgStatus(number, state, pg.acting, None)
