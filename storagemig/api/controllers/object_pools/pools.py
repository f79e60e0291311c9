"""Object pools, their snapshots, and the data that their migrations retire."""

import contextlib

from storagemig.actions import object_pools as actions
from storagemig.api.call import Call, Json
from storagemig.api.controllers.object_pools import access, migration
from storagemig.api.schemas import object_pools as schemas
from storagemig.api.views import object_pools as views
from storagemig.db import object_pools
from storagemig.db.models.object_pools import ObjectPool
from storagemig.drivers.base import DriverError, TryAgain
from storagemig.errors import Conflict, Invalid, NotFound
from storagemig.states.object_pools import SERVING, Status


def index(call: Call) -> Json:
    return call.listed("object_pools", object_pools.LISTING, views.pool, **call.own_projects())


def show(call: Call) -> Json:
    with access.reading(call) as pool:
        holder = object_pools.holder(call.session, pool)
    state = None
    if holder.status in (*SERVING, Status.MIGRATION_TARGET):
        # The record is worth showing even when the back end cannot add to it.
        try:
            with access.backend(call, pool.host) as driver:
                state = driver.describe_pool(object_pools.for_driver(holder))
        except (DriverError, NotFound) as error:
            if holder.status == Status.AVAILABLE and not pool.problem:
                waits = isinstance(error, TryAgain)
                pool.problem = f"Its counts need {error}." if waits else str(error)
    return {"object_pool": views.pool(call, pool, state)}


def create(call: Call) -> Json:
    body = call.body
    if body.get("migrate_from"):
        return {"object_pool": views.pool(call, migration.start(call))}
    if body.get("objects_per_second"):
        raise Invalid("objects_per_second limits a migration; give migrate_from too, or drop it.")
    if body.get("host"):
        call.require("object_pool:manage")
    pool = ObjectPool(
        project_id=call.project_id,
        name=body["name"],
        layout=schemas.layout(body.get("layout") or {"type": "replicated"}),
        pg_num=body.get("pg_num") or schemas.DEFAULT_PG_NUM,
    )
    with call.runtime.db.write() as session:
        actions.create(session, pool, body.get("host"))
    return {"object_pool": views.pool(call, pool)}


def manage(call: Call) -> Json:
    host, native_name = call.body["host"], call.body["native_name"]
    with call.runtime.db.read() as session:
        actions.backend(session, host)
    with access.backend(call, host) as driver:
        state = driver.manage_pool(native_name)
    pool = ObjectPool(
        project_id=call.body.get("project_id") or call.project_id,
        name=call.body.get("name") or native_name,
    )
    with call.runtime.db.write() as session:
        actions.manage(session, pool, host, state)
    return {"object_pool": views.pool(call, pool, state)}


def unmanage(call: Call) -> None:
    actions.unmanage(call.session, call.find(ObjectPool))


def delete(call: Call) -> None:
    with access.reading(call) as pool:
        pass
    if pool.retired:
        call.require("object_pool:delete_retired")
        _delete_retired(call, pool, force=False)
    with access.writing(call) as pool:
        actions.delete(call.session, pool)


def set_pg_num(call: Call) -> None:
    with access.reading(call) as pool:
        actions.check_pg_num_can_change(pool)
        pool.pg_num = call.body["pg_num"]
        actions.check_fit(call.session, pool, pool.host)
    with access.backend(call, pool.host) as driver:
        driver.set_pg_num(object_pools.for_driver(pool), pool.pg_num)
    with access.writing(call) as pool:
        if pool.status != Status.MIGRATED:
            pool.pg_num = call.body["pg_num"]


def snapshot(call: Call) -> None:
    with access.reading(call) as pool:
        pool = actions.for_snapshot(call.session, pool)
    with access.backend(call, pool.host) as driver:
        driver.create_snapshot(object_pools.for_driver(pool), call.body["name"])


def delete_snapshot(call: Call) -> None:
    with access.reading(call) as pool:
        pool = actions.for_io(call.session, pool, "delete a snapshot of", writes=True)
    with access.backend(call, pool.host) as driver:
        driver.delete_snapshot(object_pools.for_driver(pool), call.body["name"])


def check_retired(call: Call) -> Json:
    pool = _with_retired(call)
    with access.backend(call, pool.host) as driver:
        return {"late_writes": driver.check_retired_pool(object_pools.retired_migration(pool))}


def delete_retired(call: Call) -> None:
    _delete_retired(call, _with_retired(call), force=call.body.get("force", False))


def _with_retired(call: Call) -> ObjectPool:
    with access.reading(call) as pool:
        if not pool.retired:
            raise Conflict(f"No retired data is kept for {pool.label}.", code="invalid_state")
        return pool


def _delete_retired(call: Call, pool: ObjectPool, *, force: bool) -> None:
    retired = object_pools.retired_migration(pool)
    with access.backend(call, pool.host) as driver:
        if not force and (late := driver.check_retired_pool(retired)):
            raise Conflict(
                f"The retired pool {pool.native_name} is kept, because {', '.join(late)} changed "
                "after the cut-over; copy what you need, then use delete_retired with force.",
                code="late_writes",
            )
        driver.delete_retired_pool(retired)
    with contextlib.suppress(NotFound), access.writing(call) as pool:
        pool.retired = pool.native_name = pool.problem = None
