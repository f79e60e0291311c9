"""Between the simulator's terms and those of the driver interface."""

from storagemig.drivers import placement, pool_data
from storagemig.drivers.rados_sim.osdmap import Erasure, Layout, Replicated
from storagemig.drivers.rados_sim.status import MigrationState, PgState, PoolStatus


def layout_in(layout: pool_data.Layout) -> Layout:
    if layout.type == "erasure":
        return Erasure(layout.k or 0, layout.m or 0)
    return Replicated(layout.size or 0)


def layout_out(layout: Layout) -> pool_data.Layout:
    if isinstance(layout, Erasure):
        return pool_data.Layout("erasure", k=layout.k, m=layout.m)
    return pool_data.Layout("replicated", size=layout.size)


def pool_state(status: PoolStatus, holder: PoolStatus) -> pool_data.PoolState:
    """``holder`` is the pool itself or, for a stub, the one that it redirects to."""
    migration = holder.migration
    moving = migration and migration.state in (MigrationState.RUNNING, MigrationState.CANCELLING)
    usage = migration.total if migration and moving else holder.usage
    return pool_data.PoolState(
        layout_out(status.layout),
        status.pg_num,
        usage.objects,
        usage.bytes,
        tuple(holder.snapshots),
    )


def progress(source: PoolStatus) -> pool_data.Progress:
    status = source.migration
    if status is None:
        return pool_data.Progress()
    pgs = [pool_data.PgProgress(number, "pending") for number in range(status.pg_num)]
    for number in status.finished_pgs:
        pgs[number] = pool_data.PgProgress(number, "migrated")
    for pg in status.active_pgs:
        # A PG that waits may be part done, after a pause or while it gives another its turn.
        state: pool_data.PgState = (
            "migrating" if pg.state is PgState.MIGRATING else "migration_wait"
        )
        mark = None if pg.watermark is None else min(pg.watermark, placement.POSITIONS - 1)
        pgs[pg.id] = pool_data.PgProgress(pg.id, state, mark)
    if status.state is MigrationState.CANCELLED:
        pgs = [pool_data.PgProgress(number, "pending") for number in range(source.pg_num)]
    return pool_data.Progress(
        status.state is MigrationState.COMPLETED,
        status.halted,
        status.moved.objects,
        status.total.objects,
        status.moved.bytes,
        status.total.bytes,
        tuple(pgs),
        status.bounced_operations,
    )
