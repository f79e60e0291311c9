"""The monitor's part in a migration: which PGs move next, how it ends, and how it turns back."""

from collections.abc import Mapping

from msgspec.structs import replace

from storagemig.drivers import placement
from storagemig.drivers.rados_sim.commands import StartMigration
from storagemig.drivers.rados_sim.errors import Refused
from storagemig.drivers.rados_sim.messages import PgReport
from storagemig.drivers.rados_sim.monitor import pools
from storagemig.drivers.rados_sim.monitor.draft import Draft
from storagemig.drivers.rados_sim.osdmap import Erasure, Migration, PgId, Scope
from storagemig.drivers.rados_sim.settings import MIGRATION_LEVEL
from storagemig.drivers.rados_sim.status import Usage


def start(draft: Draft, command: StartMigration, usage: Usage) -> None:
    source = draft.behind(command.source)
    if min(draft.min_daemon_level, draft.min_client_level) < MIGRATION_LEVEL:
        raise Refused(
            f"Migration needs feature level {MIGRATION_LEVEL}; "
            "require it of daemons and of clients first."
        )
    if source.id in draft.migrations:
        raise Refused(f"Pool {source.name} is already part of a migration; wait for it to end.")
    if source.pg_num_target != source.pg_num:
        raise Refused(f"The PGs of pool {source.name} are merging; wait for that to end.")
    if usage.with_omap and isinstance(command.layout, Erasure):
        raise Refused(
            f"An erasure-coded pool cannot hold omap, and {usage.with_omap} of the objects have "
            "some; choose a replicated layout."
        )
    _check_rate(command.objects_per_second)
    pg_num = source.pg_num if command.pg_num is None else command.pg_num
    target = pools.plan(draft, command.target, command.layout, pg_num)
    if command.check_only:
        return
    draft.put(
        replace(target, snapshots=source.snapshots, snapshot_removed_at=source.snapshot_removed_at)
    )
    _start_pgs(
        draft,
        Migration(
            draft.epoch,
            source.id,
            target.id,
            unstarted=source.pg_num,
            objects_per_second=command.objects_per_second,
            paused=command.paused,
        ),
    )


def find(draft: Draft, name: str) -> Migration:
    migration = draft.migrations.get(draft.behind(name).id)
    if migration is None:
        raise Refused(f"Pool {name} is not migrating.")
    return migration


def resume(draft: Draft, migration: Migration) -> None:
    draft.put_migration(
        replace(migration, paused=False, halted=None, resumes=migration.resumes + 1)
    )


def throttle(draft: Draft, migration: Migration, objects_per_second: float | None) -> None:
    _check_rate(objects_per_second)
    draft.put_migration(replace(migration, objects_per_second=objects_per_second))


def pg_finished(draft: Draft, migration: Migration, number: int) -> None:
    """Start the next PG, and remove those at the end of the pool that are now empty."""
    migration = replace(migration, active=tuple(pg for pg in migration.active if pg != number))
    migration = _start_pgs(draft, migration)
    source = draft.pools[migration.source]
    draft.put(replace(source, pgs=source.pgs[: max(migration.active, default=-1) + 1]))


def finish(draft: Draft, migration: Migration) -> None:
    del draft.migrations[migration.source], draft.migrations[migration.target]
    if migration.scope is not None:
        del draft.pools[migration.source]
        return
    for pool in list(draft.pools.values()):
        if migration.source in (pool.id, pool.redirect):
            draft.put(replace(pool, redirect=migration.target, snapshots={}))


def cancel(draft: Draft, migration: Migration) -> None:
    """Have the active PGs peer and report their watermarks, which will then stand still."""
    if not migration.stopping and migration.scope is None:
        draft.put_migration(replace(migration, stopping=True, paused=False, halted=None))
        draft.repeer(migration.source, migration.active)


def turn_back(draft: Draft, migration: Migration, reports: Mapping[PgId, PgReport]) -> None:
    """Once it is known just what has moved, start to migrate that the other way."""
    old, new = draft.pools[migration.source], draft.pools[migration.target]
    edges = []
    for number in range(migration.unstarted, old.pg_num):
        span = placement.pg_range(number, old.pg_num)
        watermark = span.stop
        if number in migration.active:
            report = reports.get(PgId(old.id, number))
            if not report or report.since != old.pgs[number].since or report.watermark is None:
                return
            watermark = report.watermark
        edges += [span.start, watermark]
    restored = draft.new_pgs(old, range(len(old.pgs), old.pg_num))
    if restored is None:
        return
    draft.put(replace(old, pgs=old.pgs + restored))
    draft.put(replace(new, pg_num_target=new.pg_num, premerge=False))
    draft.place(new.id)
    # New intervals make every OSD drop what clients sent by the old rules.
    draft.repeer(old.id)
    draft.repeer(new.id)
    _start_pgs(
        draft,
        Migration(
            draft.epoch,
            source=new.id,
            target=old.id,
            unstarted=new.pg_num,
            objects_per_second=migration.objects_per_second,
            paused=migration.paused,
            scope=Scope(tuple(sorted(edges))),
        ),
    )


def _start_pgs(draft: Draft, migration: Migration) -> Migration:
    room = draft.settings.parallel_pgs - len(migration.active)
    unstarted = max(migration.unstarted - room, 0)
    starting = tuple(reversed(range(unstarted, migration.unstarted)))
    migration = replace(migration, unstarted=unstarted, active=migration.active + starting)
    draft.put_migration(migration)
    draft.repeer(migration.source, starting)
    return migration


def _check_rate(objects_per_second: float | None) -> None:
    if objects_per_second is not None and not 0 < objects_per_second < float("inf"):
        raise Refused("objects_per_second must be above 0; leave it out for no limit.")
