"""Object pools and their snapshots."""

from storagemig.actions import object_pools as actions
from storagemig.api.call import Call, Json
from storagemig.api.controllers.object_pools import access, migration, retired
from storagemig.api.schemas import object_pools as schemas
from storagemig.api.views import object_pools as views
from storagemig.db import object_pools
from storagemig.db.models.object_pools import ObjectPool
from storagemig.drivers.base import DriverError, TryAgain
from storagemig.errors import Invalid, NotFound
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
    if access.pool(call).retired:
        call.require("object_pool:delete_retired")
        retired.discard(call, force=False)
    with access.writing(call) as pool:
        actions.delete(call.session, pool)


def set_pg_num(call: Call) -> None:
    pg_num = call.body["pg_num"]
    with access.reading(call) as pool:
        actions.check_new_pg_num(call.session, pool, pg_num)
    with access.backend(call, pool.host) as driver:
        driver.set_pg_num(object_pools.for_driver(pool), pg_num)
    with access.writing(call) as pool:
        if pool.status != Status.MIGRATED:
            pool.pg_num = pg_num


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
