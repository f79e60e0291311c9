"""The migration actions of object pools. Once it has started, either pool's id names it."""

import time
from collections.abc import Callable

from storagemig.actions import pool_migration as actions
from storagemig.api.call import Call, Json
from storagemig.api.controllers.object_pools import access
from storagemig.api.schemas import object_pools as schemas
from storagemig.api.views import object_pools as views
from storagemig.db import rows
from storagemig.db.database import Session
from storagemig.db.models.core import Job
from storagemig.db.models.object_pools import ObjectPool
from storagemig.drivers.pool_data import Compatibility
from storagemig.errors import Invalid
from storagemig.states.object_pools import PHASE1, TaskState

_PATIENCE = 5.0
_GLANCE = 0.01


def check(call: Call) -> Compatibility:
    return actions.check(call.runtime, access.pool(call), _order(call)).offer


def start(call: Call) -> ObjectPool:
    """Return the target."""
    call.require("object_pool:migration_check")
    with call.runtime.db.read() as call.session:
        source = call.find_named(ObjectPool, "migrate_from")
    assert source
    if call.body.get("host") not in (None, source.host):
        raise Invalid("A pool migrates within its own back end; leave host out.")
    checked = actions.check(call.runtime, source, _order(call))
    with call.runtime.db.write() as session:
        source = rows.get(session, ObjectPool, source.id)
        job = actions.start(session, source, checked, call.body.get("objects_per_second"))
    _await(call, job.id, lambda source, job: source.task_state != TaskState.STARTING)
    return checked.target


def progress(call: Call) -> Json:
    with access.reading(call) as pool:
        return views.progress(*actions.progress(call.session, pool))


def complete(call: Call) -> Json:
    return _act(call, actions.complete)


def cancel(call: Call) -> Json:
    return _act(call, actions.cancel)


def pause(call: Call) -> Json:
    def is_heard(source: ObjectPool, job: Job) -> bool:
        is_paused = job.progress.get("paused", False)
        return source.task_state not in PHASE1 or is_paused == job.controls["paused"]

    return _await(call, _act(call, actions.pause)["job_id"], is_heard)


def resume(call: Call) -> Json:
    return _act(call, actions.resume)


def set_controls(call: Call) -> Json:
    return _act(call, lambda session, pool: actions.steer(session, pool, call.body))


def _order(call: Call) -> actions.Order:
    body = call.body
    return actions.Order(body.get("name"), schemas.layout(body.get("layout")), body.get("pg_num"))


def _act(call: Call, action: Callable[[Session, ObjectPool], None]) -> Json:
    with access.writing(call) as pool:
        action(call.session, pool)
        return views.progress(*actions.progress(call.session, pool))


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
