"""The data that a pool's migration has retired."""

import contextlib

from storagemig.actions import pool_migration as actions
from storagemig.api.call import Call, Json
from storagemig.api.controllers.object_pools import access
from storagemig.db import object_pools
from storagemig.db.models.object_pools import ObjectPool
from storagemig.errors import Conflict, NotFound


def check(call: Call) -> Json:
    stub = _stub(call)
    with access.backend(call, stub.host) as driver:
        return {"late_writes": driver.check_retired_pool(object_pools.retired_migration(stub))}


def delete(call: Call) -> None:
    discard(call, force=call.body.get("force", False))


def discard(call: Call, *, force: bool) -> None:
    stub = _stub(call)
    with access.backend(call, stub.host) as driver:
        actions.delete_retired(driver, stub, force)
    with contextlib.suppress(NotFound), access.writing(call) as stub:
        actions.forget_retired(stub)


def _stub(call: Call) -> ObjectPool:
    if not (pool := access.pool(call)).retired:
        raise Conflict(f"No retired data is kept for {pool.label}.", code="invalid_state")
    return pool
