"""Object pools, and how drivers see them."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
import sqlalchemy as sa
from sqlalchemy.orm import Session

from storagemig.db import messages, rows
from storagemig.db.listing import Listing
from storagemig.db.models.core import Pool, Service
from storagemig.db.models.object_pools import ObjectPool
from storagemig.drivers import pool_data
from storagemig.states.object_pools import Status

LISTING = Listing(
    ObjectPool,
    {name: getattr(ObjectPool, name) for name in ("name", "status", "host", "project_id")},
)


def layout(pool: ObjectPool) -> pool_data.Layout:
    return msgspec.convert(pool.layout, pool_data.Layout)


def spell(layout: pool_data.Layout) -> dict[str, Any]:
    return {key: value for key, value in vars(layout).items() if value is not None}


def for_driver(pool: ObjectPool) -> pool_data.ObjectPool:
    return pool_data.ObjectPool(
        pool.id, pool.name, layout(pool), pool.pg_num, pool.native_id, pool.native_name
    )


def retired_migration(pool: ObjectPool) -> pool_data.PoolMigration:
    return msgspec.convert(pool.retired, pool_data.PoolMigration)


def note_state(pool: ObjectPool, state: pool_data.PoolState) -> None:
    pool.native_id, pool.native_name = state.native_id, state.native_name


def place(pool: ObjectPool, host: str, capabilities: Mapping[str, Any]) -> None:
    pool.host = host
    pool.volatile = bool(capabilities.get("volatile"))
    pool.nondisruptive = bool(capabilities.get("nondisruptive"))


def holder(session: Session, pool: ObjectPool) -> ObjectPool:
    """The pool itself or, for a stub, the one that has its objects."""
    if pool.status == Status.MIGRATED and pool.target_id:
        return rows.get(session, ObjectPool, pool.target_id)
    return pool


def stubs(session: Session, pool: ObjectPool) -> Sequence[ObjectPool]:
    query = sa.select(ObjectPool).filter_by(target_id=pool.id, status=Status.MIGRATED)
    return session.scalars(query.order_by(ObjectPool.created_at)).all()


def on_host(session: Session, host: str) -> Sequence[ObjectPool]:
    return session.scalars(sa.select(ObjectPool).filter_by(host=host)).all()


def find_by(session: Session, **columns: str | None) -> ObjectPool | None:
    return session.scalar(sa.select(ObjectPool).filter_by(**columns).limit(1))


def capabilities(session: Session) -> dict[str, dict[str, Any]]:
    """What each object back end last reported, by host."""
    query = sa.select(Service.host, Pool.capabilities).join(Service.pools)
    return {
        row.host: row.capabilities for row in session.execute(query.where(Service.kind == "object"))
    }


def warn(session: Session, pool: ObjectPool, action: str, text: str) -> None:
    messages.add(
        session,
        text,
        project_id=pool.project_id,
        resource_type="object_pool",
        resource_id=pool.id,
        action=action,
        level="WARNING",
    )


def forget(session: Session, pool: ObjectPool) -> None:
    """Delete a pool's record, with the stubs that lead to it."""
    for gone in (*stubs(session, pool), pool):
        filled = sa.update(ObjectPool).filter_by(source_id=gone.id)
        rows.changed(session, filled.values(source_id=None))
        session.delete(gone)
