"""The migration of an object pool. Once it has started, either pool's id names it."""

import time
from collections.abc import Callable

from storagemig.actions import object_pools as pool_actions
from storagemig.actions import pool_migration as actions
from storagemig.api.call import Call, Json
from storagemig.api.controllers.object_pools import access
from storagemig.api.schemas import object_pools as schemas
from storagemig.api.views import object_pools as views
from storagemig.db import object_pools, rows
from storagemig.db.database import Session
from storagemig.db.models.core import Job
from storagemig.db.models.object_pools import ObjectPool
from storagemig.drivers.pool_data import Compatibility, PoolMigration
from storagemig.errors import Invalid
from storagemig.states.object_pools import STEERABLE, TaskState

_PATIENCE = 5.0
_GLANCE = 0.01


def check(call: Call) -> Compatibility:
    with access.reading(call) as source:
        actions.check_source(source)
    return _plan(call, source)[1]


def start(call: Call) -> ObjectPool:
    """Return the target."""
    call.require("object_pool:migration_check")
    with call.runtime.db.read() as call.session:
        source = call.find_named(ObjectPool, "migrate_from")
        assert source
        actions.check_source(source)
        pool_actions.check_name_is_free(call.session, source.project_id, call.body["name"])
    if call.body.get("host") not in (None, source.host):
        raise Invalid("A pool migrates within its own back end; leave host out.")
    target, verdict = _plan(call, source)
    if not verdict.compatible:
        reasons = " ".join(verdict.reasons)
        raise Invalid(f"Cannot migrate {source.label}: {reasons}", code="incompatible")
    with call.runtime.db.write() as session:
        source = rows.get(session, ObjectPool, source.id)
        job = actions.start(session, source, target, call.body.get("objects_per_second"))
    _await(call, job.id, lambda source, job: source.task_state != TaskState.STARTING)
    return target


def get_progress(call: Call) -> Json:
    with access.reading(call) as pool:
        return views.progress(*actions.find(call.session, pool))


def pause(call: Call) -> Json:
    job_id = _steer(call, actions.pause)["job_id"]
    return _await(
        call,
        job_id,
        lambda source, job: (
            source.task_state not in STEERABLE
            or job.progress.get("paused", False) == job.controls["paused"]
        ),
    )


def resume(call: Call) -> Json:
    return _steer(call, actions.resume)


def throttle(call: Call) -> Json:
    rate = call.body["objects_per_second"]
    return _steer(call, lambda session, pool: actions.throttle(session, pool, rate))


def complete(call: Call) -> Json:
    return _steer(call, actions.complete)


def cancel(call: Call) -> Json:
    return _steer(call, actions.cancel)


def _plan(call: Call, source: ObjectPool) -> tuple[ObjectPool, Compatibility]:
    wanted = {**call.body, "layout": schemas.layout(call.body.get("layout"))}
    with access.backend(call, source.host) as driver:
        described = object_pools.for_driver(source)
        target = actions.plan_target(source, driver.describe_pool(described), wanted)
        return target, driver.migration_check(
            PoolMigration("", described, object_pools.for_driver(target))
        )


def _steer(call: Call, action: Callable[[Session, ObjectPool], None]) -> Json:
    with access.writing(call) as pool:
        action(call.session, pool)
        return views.progress(*actions.find(call.session, pool))


def _await(call: Call, job_id: str, is_true: Callable[[ObjectPool, Job], bool]) -> Json:
    """Give the manager a moment, so that the next request finds what this one asked for."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        with call.runtime.db.read() as session:
            job = rows.get(session, Job, job_id)
            source = rows.get(session, ObjectPool, job.resource_id)
        if is_true(source, job) or time.monotonic() > deadline:
            return views.progress(source, job)
        time.sleep(_GLANCE)
