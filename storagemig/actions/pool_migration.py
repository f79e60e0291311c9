"""Starting and steering the migration of an object pool."""

from collections.abc import Set
from typing import Any

from storagemig.actions import object_pools as pools
from storagemig.actions.claims import claim, sentence
from storagemig.db import jobs, rows
from storagemig.db.database import Session
from storagemig.db.models.base import new_id
from storagemig.db.models.core import Job
from storagemig.db.models.object_pools import ObjectPool
from storagemig.drivers.pool_data import PoolState
from storagemig.errors import Conflict, Invalid
from storagemig.states.jobs import JobKind
from storagemig.states.object_pools import (
    OBJECT_POOL,
    POOL_MIGRATION,
    STEERABLE,
    Status,
    TaskState,
)

_EVEN_BACKWARDS = STEERABLE | {TaskState.CANCELLING}
"""Objects that a cancel moves back are throttled too, and can halt it."""


def check_source(source: ObjectPool) -> None:
    if source.status != Status.AVAILABLE:
        raise pools.wrong_status(source, "migrate")


def plan_target(source: ObjectPool, state: PoolState, wanted: dict[str, Any]) -> ObjectPool:
    """A record, not yet saved, that is like the source wherever ``wanted`` is silent."""
    target = ObjectPool(
        id=new_id(),
        project_id=source.project_id,
        status=Status.MIGRATION_TARGET,
        layout=wanted.get("layout") or source.layout,
        pg_num=wanted.get("pg_num") or state.pg_num,
        host=source.host,
        volatile=source.volatile,
        nondisruptive=source.nondisruptive,
        source_id=source.id,
    )
    target.name = wanted.get("name") or target.id
    return target


def start(
    session: Session, source: ObjectPool, target: ObjectPool, objects_per_second: float | None
) -> Job:
    check_source(rows.lock(session, source))
    claim(session, source, OBJECT_POOL, "migrate", Conflict, target_id=target.id, problem=None)
    claim(session, source, POOL_MIGRATION, "start", Conflict)
    pools.add(session, target)
    return jobs.queue(
        session,
        JobKind.MIGRATE_OBJECT_POOL,
        source,
        source.host or "",
        params={"target_id": target.id, "target_name": target.name},
        controls={"paused": False, "objects_per_second": objects_per_second, "resumes": 0},
    )


def find(session: Session, pool: ObjectPool) -> tuple[ObjectPool, Job]:
    """The source and the job of the latest migration from the pool or, failing that, into it."""
    source = pool
    if pool.task_state is None and pool.source_id:
        source = rows.get(session, ObjectPool, pool.source_id)
    if job := jobs.latest(session, JobKind.MIGRATE_OBJECT_POOL, source.id):
        return source, job
    raise Invalid(f"{sentence(pool.label)} has no migration; create a pool with migrate_from.")


def pause(session: Session, pool: ObjectPool) -> None:
    _, job = _hold(session, pool, "pause")
    jobs.steer(session, job, paused=True)


def resume(session: Session, pool: ObjectPool) -> None:
    source, job = _hold(session, pool, "resume", _EVEN_BACKWARDS)
    rows.swap(session, source, POOL_MIGRATION, "resume", problem=None)
    jobs.steer(session, job, paused=False, resumes=job.controls["resumes"] + 1)


def throttle(session: Session, pool: ObjectPool, objects_per_second: float | None) -> None:
    _, job = _hold(session, pool, "throttle", _EVEN_BACKWARDS)
    jobs.steer(session, job, objects_per_second=objects_per_second)


def complete(session: Session, pool: ObjectPool) -> None:
    source, job = _hold(session, pool, "complete")
    if source.nondisruptive:
        raise Conflict(
            f"The migration of {source.label} has no cut-over; it completes by itself.",
            code="invalid_state",
        )
    if not rows.swap(session, source, POOL_MIGRATION, "complete", problem=None):
        raise Conflict(
            f"Cannot complete the migration of {source.label} while it is {source.task_state}; "
            f"wait for {TaskState.PHASE1_DONE}.",
            code="invalid_state",
        )
    jobs.wake(session, job)


def cancel(session: Session, pool: ObjectPool) -> None:
    source, job = _hold(session, pool, "cancel")
    claim(session, source, POOL_MIGRATION, "cancel", Conflict, problem=None)
    jobs.steer(session, job, paused=False, resumes=job.controls["resumes"] + 1)


def _hold(
    session: Session, pool: ObjectPool, verb: str, states: Set[TaskState] = STEERABLE
) -> tuple[ObjectPool, Job]:
    source = rows.lock(session, find(session, pool)[0])
    if source.task_state not in states:
        raise Conflict(
            f"Cannot {verb} the migration of {source.label}: it is {source.task_state}.",
            code="invalid_state",
        )
    return find(session, source)
