"""Checking, starting, steering and ending the migration of an object pool."""

from collections.abc import Set
from dataclasses import dataclass
from typing import Any

from storagemig.actions import object_pools as pools
from storagemig.actions.claims import claim, sentence
from storagemig.db import jobs, object_pools, rows
from storagemig.db.database import Session
from storagemig.db.models.base import new_id
from storagemig.db.models.core import Job
from storagemig.db.models.object_pools import ObjectPool
from storagemig.drivers.pool import PoolDriver
from storagemig.drivers.pool_data import Compatibility, PoolMigration
from storagemig.errors import Conflict, Invalid
from storagemig.runtime import Runtime
from storagemig.states.jobs import JobKind
from storagemig.states.object_pools import OBJECT_POOL, PHASE1, POOL_MIGRATION, Status, TaskState

_EVEN_BACKWARDS = PHASE1 | {TaskState.CANCELLING}
"""Objects that a cancel moves back are throttled too, and can halt it."""


@dataclass(frozen=True)
class Order:
    """The target that is asked for. Where it is silent, the target is like the source."""

    name: str | None
    layout: dict[str, Any] | None
    pg_num: int | None


@dataclass(frozen=True)
class Check:
    target: ObjectPool
    """A record that is not yet saved."""
    offer: Compatibility


def check(runtime: Runtime, source: ObjectPool, order: Order) -> Check:
    """Ask the driver. Nothing changes."""
    _require_available(source)
    if order.name:
        with runtime.db.read() as session:
            pools.check_name_is_free(session, source.project_id, order.name)
    driver = runtime.driver(source.host or "", PoolDriver)
    described, target_id = object_pools.for_driver(source), new_id()
    target = ObjectPool(
        id=target_id,
        name=order.name or target_id,
        project_id=source.project_id,
        status=Status.MIGRATION_TARGET,
        layout=order.layout or source.layout,
        pg_num=order.pg_num or driver.describe_pool(described).pg_num,
        host=source.host,
        volatile=source.volatile,
        nondisruptive=source.nondisruptive,
        source_id=source.id,
    )
    planned = PoolMigration("", described, object_pools.for_driver(target))
    return Check(target, driver.migration_check(planned))


def start(
    session: Session, source: ObjectPool, checked: Check, objects_per_second: float | None
) -> Job:
    target, offer = checked.target, checked.offer
    _require_available(rows.lock(session, source))
    if not offer.compatible:
        reasons = " ".join(offer.reasons)
        raise Invalid(f"Cannot migrate {source.label}: {reasons}", code="incompatible")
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


def complete(session: Session, pool: ObjectPool) -> None:
    source, job = _running(session, pool, "complete")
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
    jobs.steer(session, job, paused=False)


def cancel(session: Session, pool: ObjectPool) -> None:
    source, job = _running(session, pool, "cancel")
    claim(session, source, POOL_MIGRATION, "cancel", Conflict, problem=None)
    _go_on(session, job)


def pause(session: Session, pool: ObjectPool) -> None:
    _, job = _running(session, pool, "pause")
    jobs.steer(session, job, paused=True)


def resume(session: Session, pool: ObjectPool) -> None:
    source, job = _running(session, pool, "resume", _EVEN_BACKWARDS)
    rows.swap(session, source, POOL_MIGRATION, "resume", problem=None)
    _go_on(session, job)


def steer(session: Session, pool: ObjectPool, controls: dict[str, Any]) -> None:
    _, job = _running(session, pool, "steer", _EVEN_BACKWARDS)
    jobs.steer(session, job, **controls)


def progress(session: Session, pool: ObjectPool) -> tuple[ObjectPool, Job]:
    """The source and the job of the latest migration from the pool or, failing that, into it."""
    source = pool
    if pool.task_state is None and pool.source_id:
        source = rows.get(session, ObjectPool, pool.source_id)
    job = jobs.latest(session, JobKind.MIGRATE_OBJECT_POOL, source.id)
    # A target that was given up must not name its source's next migration.
    if job and pool.id in (source.id, job.params["target_id"]):
        return source, job
    raise Invalid(
        f"{sentence(pool.label)} has no migration; create a pool with migrate_from.",
        code="not_migrating",
    )


def delete_retired(driver: PoolDriver, stub: ObjectPool, force: bool) -> None:
    retired = object_pools.retired_migration(stub)
    if not force and (late := driver.check_retired_pool(retired)):
        raise Conflict(
            f"The retired pool {stub.native_name} is kept, because {', '.join(late)} changed "
            "after the cut-over; copy what you need, then use delete_retired with force.",
            code="late_writes",
        )
    driver.delete_retired_pool(retired)


def forget_retired(stub: ObjectPool) -> None:
    stub.retired = stub.native_name = stub.problem = None


def _require_available(source: ObjectPool) -> None:
    if source.status != Status.AVAILABLE:
        raise pools.wrong_status(source, "migrate")


def _go_on(session: Session, job: Job) -> None:
    jobs.steer(session, job, paused=False, resumes=job.controls["resumes"] + 1)


def _running(
    session: Session, pool: ObjectPool, verb: str, states: Set[TaskState] = PHASE1
) -> tuple[ObjectPool, Job]:
    source = rows.lock(session, progress(session, pool)[0])
    if source.task_state not in states:
        raise Conflict(
            f"Cannot {verb} the migration of {source.label}: it is {source.task_state}.",
            code="invalid_state",
        )
    return progress(session, source)
