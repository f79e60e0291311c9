"""Creating, adopting and deleting object pools, and whether a pool may be used now."""

from collections.abc import Mapping
from typing import Any

from storagemig.actions.claims import claim, sentence
from storagemig.db import jobs, object_pools, rows
from storagemig.db.database import Session
from storagemig.db.models.object_pools import ObjectPool
from storagemig.drivers.pool_data import PoolState
from storagemig.errors import Conflict, Invalid
from storagemig.states.jobs import SCHEDULER, JobKind
from storagemig.states.object_pools import (
    DELETABLE,
    OBJECT_POOL,
    SERVING,
    Status,
    TaskState,
)


def create(session: Session, pool: ObjectPool, host: str | None) -> ObjectPool:
    _check_fit(session, pool, pool.pg_num, host)
    pool.status = Status.CREATING
    jobs.queue(
        session, JobKind.CREATE_OBJECT_POOL, add(session, pool), SCHEDULER, params={"host": host}
    )
    return pool


def manage(session: Session, pool: ObjectPool, host: str, state: PoolState) -> ObjectPool:
    rows.hold(session, "managed object pools")
    known = object_pools.find_by(session, host=host, native_id=state.native_id)
    # A pool that is being created has no native id yet.
    known = known or object_pools.find_by(
        session, host=host, name=state.native_name, status=Status.CREATING
    )
    if known:
        raise Conflict(f"Pool {state.native_name} is already managed, as {known.label}.")
    pool.status, pool.pg_num = Status.AVAILABLE, state.pg_num
    pool.layout = object_pools.spell(state.layout)
    object_pools.place(pool, host, backend(session, host))
    object_pools.note_state(pool, state)
    return add(session, pool)


def add(session: Session, pool: ObjectPool) -> ObjectPool:
    rows.hold(session, f"object pools of {pool.project_id}")
    check_name_is_free(session, pool.project_id, pool.name)
    return rows.add(session, pool)


def check_name_is_free(session: Session, project_id: str, name: str) -> None:
    if object_pools.find_by(session, project_id=project_id, name=name):
        raise Conflict(
            f"There is already an object pool named {name}; choose another name.",
            code="duplicate_name",
        )


def backend(session: Session, host: str) -> Mapping[str, Any]:
    """An object back end's capabilities."""
    known = object_pools.capabilities(session)
    if host not in known:
        raise Invalid(f"{host} serves no object pools; these do: {', '.join(known) or 'none'}.")
    return known[host]


def _check_fit(session: Session, pool: ObjectPool, pg_num: int, host: str | None) -> None:
    backends = {host: backend(session, host)} if host else object_pools.capabilities(session)
    reasons = {name: misfit(pool, pg_num, offer) for name, offer in backends.items()}
    if reasons and all(reasons.values()):
        why = "; ".join(f"{name} {reason}" for name, reason in reasons.items())
        raise Invalid(f"No back end can hold such a pool: {why}.")


def misfit(pool: ObjectPool, pg_num: int, capabilities: Mapping[str, Any]) -> str | None:
    """Why a back end cannot hold the pool, if it cannot."""
    if (width := object_pools.layout(pool).width) > (osds := capabilities.get("osds", width)):
        return f"has {osds} OSDs, and the layout needs {width}"
    if pg_num > (most := capabilities.get("max_pg_num", pg_num)):
        return f"allows a pg_num of at most {most}"
    return None


def delete(session: Session, pool: ObjectPool) -> None:
    if rows.lock(session, pool).status == Status.DELETING:
        return
    _check_removable(session, pool, "delete")
    if pool.retired:
        raise Conflict(f"The cut-over of {pool.label} overtook this request; look at it again.")
    if pool.host is None:
        object_pools.forget(session, pool)
        return
    claim(session, pool, OBJECT_POOL, "delete", Conflict, problem=None)
    jobs.queue(session, JobKind.DELETE_OBJECT_POOL, pool, pool.host)


def unmanage(session: Session, pool: ObjectPool) -> None:
    if rows.lock(session, pool).volatile:
        raise Invalid(f"{sentence(pool.label)} exists only in storagemig; delete it instead.")
    _check_removable(session, pool, "unmanage")
    object_pools.forget(session, pool)


def _check_removable(session: Session, pool: ObjectPool, verb: str) -> None:
    if pool.status not in DELETABLE:
        raise wrong_status(pool, verb)
    for stub in object_pools.stubs(session, pool):
        if stub.retired:
            raise Conflict(
                f"Cannot {verb} {pool.label} while the retired data of {stub.name} is kept; "
                f"{verb} {stub.name} first.",
                code="invalid_state",
            )


def for_io(session: Session, pool: ObjectPool, verb: str, *, writes: bool) -> ObjectPool:
    """The pool that serves this one's objects now."""
    pool = object_pools.holder(session, pool)
    if pool.status not in SERVING:
        raise wrong_status(pool, verb)
    if writes and pool.task_state == TaskState.COMPLETING and not pool.nondisruptive:
        raise Conflict(
            f"Cannot {verb} {pool.label} during its cut-over; try again when that has ended.",
            code="invalid_state",
        )
    return pool


def for_snapshot(session: Session, pool: ObjectPool) -> ObjectPool:
    pool = for_io(session, pool, "snapshot", writes=True)
    if pool.status == Status.MIGRATING and not pool.nondisruptive:
        raise wrong_status(pool, "snapshot")
    return pool


def check_new_pg_num(session: Session, pool: ObjectPool, pg_num: int) -> None:
    if pool.status not in (Status.AVAILABLE, Status.MIGRATION_TARGET):
        raise wrong_status(pool, "split or merge the PGs of")
    _check_fit(session, pool, pg_num, pool.host)


def wrong_status(pool: ObjectPool, verb: str) -> Conflict:
    why = {
        Status.MIGRATING: "while it migrates; wait for that to end, or cancel it",
        Status.MIGRATION_TARGET: f"while it is the target of a migration from {pool.source_id}, "
        "which serves its objects until that ends",
        Status.MIGRATED: f"since it has migrated; use its successor, {pool.target_id}",
    }.get(Status(pool.status), f"while its status is {pool.status}")
    return Conflict(f"Cannot {verb} {pool.label} {why}.", code="invalid_state")
