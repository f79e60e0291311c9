"""Creating, deleting, splitting, merging and snapshotting pools."""

from collections.abc import Mapping

from msgspec.structs import replace

from storagemig.drivers import placement
from storagemig.drivers.rados_sim.errors import NotFound, Refused
from storagemig.drivers.rados_sim.messages import PgReport
from storagemig.drivers.rados_sim.monitor.draft import Draft
from storagemig.drivers.rados_sim.osdmap import Erasure, Layout, PgId, Pool


def plan(draft: Draft, name: str, layout: Layout, pg_num: int) -> Pool:
    """A new pool, not yet in the map."""
    if any(pool.name == name for pool in draft.pools.values()):
        raise Refused(f"Pool {name} exists; choose another name.")
    _check_pg_num(draft, pg_num)
    if layout.needed < 1 or layout.width < layout.needed + isinstance(layout, Erasure):
        raise Refused("A layout's size, k and m must each be at least 1.")
    osds = draft.settings.osds - len(draft.out)
    if layout.width > osds:
        raise Refused(f"The layout needs {layout.width} OSDs, and there are {osds}; narrow it.")
    # One command makes one epoch, so the epoch is an id that no pool has had.
    pool = Pool(draft.epoch, name, layout, pg_num, pg_num, ())
    pgs = draft.new_pgs(pool, range(pg_num))
    if pgs is None:
        raise Refused("Too few OSDs are running for that layout; restart some.")
    return replace(pool, pgs=pgs)


def delete(draft: Draft, name: str) -> None:
    pool = draft.named(name)
    if pool.id in draft.migrations:
        raise Refused(f"Pool {name} is part of a migration; wait for it, or cancel it.")
    draft.pools = {
        each.id: each for each in draft.pools.values() if pool.id not in (each.id, each.redirect)
    }
    draft.changed = True


def set_pg_num(draft: Draft, name: str, pg_num: int) -> None:
    """Split at once, or start to gather the PGs that are to merge."""
    pool = draft.behind(name)
    _check_pg_num(draft, pg_num)
    migration = draft.migrations.get(pool.id)
    if migration and (pool.id == migration.source or migration.scope is not None):
        raise Refused(f"Pool {name} is migrating, so its PGs cannot split or merge; wait for it.")
    if pg_num == pool.pg_num_target:
        return
    if pg_num > pool.pg_num:
        parents = (pool.pgs[placement.pg_of(child, pool.pg_num)] for child in range(pg_num))
        pool = replace(pool, pg_num=pg_num, pgs=tuple(parents))
    draft.put(replace(pool, pg_num_target=pg_num, premerge=False))
    draft.repeer(pool.id)
    draft.place(pool.id)


def advance_merge(draft: Draft, pool: Pool, reports: Mapping[PgId, PgReport]) -> None:
    """PGs merge once they are on the same OSDs and have stopped, with no write in doubt."""
    together = not any(pg.backfill for pg in pool.pgs) and all(
        pg.can_run(pool.layout)
        and set(pg.acting) == set(pool.pgs[placement.pg_of(number, pool.pg_num_target)].acting)
        for number, pg in enumerate(pool.pgs)
    )
    if together != pool.premerge:
        draft.put(replace(pool, premerge=together))
        draft.repeer(pool.id)
    elif together and all(
        (report := reports.get(PgId(pool.id, number))) and report.since == pg.since
        for number, pg in enumerate(pool.pgs)
    ):
        merged = pool.pgs[: pool.pg_num_target]
        draft.put(replace(pool, pg_num=len(merged), pgs=merged, premerge=False))
        draft.repeer(pool.id)


def create_snapshot(draft: Draft, pool_name: str, name: str) -> None:
    pools = _snapshot_holders(draft, pool_name)
    if name in pools[0].snapshots:
        raise Refused(f"The pool already has a snapshot {name}; choose another name.")
    for pool in pools:
        draft.put(replace(pool, snapshots={**pool.snapshots, name: draft.epoch}))


def delete_snapshot(draft: Draft, pool_name: str, name: str) -> None:
    pools = _snapshot_holders(draft, pool_name)
    if name not in pools[0].snapshots:
        raise NotFound(f"The pool has no snapshot {name}.")
    for pool in pools:
        kept = {each: id_ for each, id_ in pool.snapshots.items() if each != name}
        draft.put(replace(pool, snapshots=kept, snapshot_removed_at=draft.epoch))


def _snapshot_holders(draft: Draft, name: str) -> list[Pool]:
    """The two pools of a migration have the same snapshots."""
    pool = draft.behind(name)
    migration = draft.migrations.get(pool.id)
    if migration is None:
        return [pool]
    if pool.id == migration.new_pool:
        raise Refused(f"Pool {name} is the target of a migration; use the source until it ends.")
    return [pool, draft.pools[migration.new_pool]]


def _check_pg_num(draft: Draft, pg_num: int) -> None:
    if not 1 <= pg_num <= draft.settings.max_pg_num:
        raise Refused(f"pg_num must be from 1 to {draft.settings.max_pg_num}.")
