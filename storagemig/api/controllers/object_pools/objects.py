"""The objects of a pool. Their bodies are raw bytes."""

import contextlib
from collections.abc import Iterator

import webob

from storagemig.actions import object_pools as actions
from storagemig.api.call import Call, Json
from storagemig.api.controllers.object_pools import access
from storagemig.api.views import object_pools as views
from storagemig.db import object_pools
from storagemig.db.models.object_pools import ObjectPool
from storagemig.errors import Conflict, Invalid, OverLimit


def index(call: Call) -> Json:
    if call.query.keys() & {"offset", "snapshot"}:
        raise Invalid("Objects are listed as they are now, by marker; drop offset and snapshot.")
    pool = _serving(call, "list", writes=False)
    limit = min(call.query.get("limit", call.conf.api.max_page_size), call.conf.api.max_page_size)
    with access.backend(call, pool.host) as driver:
        found = driver.list_objects(object_pools.for_driver(pool), call.query.get("marker"), limit)
    answer: Json = {"objects": [views.stored_object(one, pool.pg_num) for one in found]}
    if len(found) == limit:
        answer["objects_links"] = call.next_page(marker=found[-1].name)
    return answer


def get(call: Call) -> webob.Response:
    pool = _serving(call, "read from", writes=False)
    with access.backend(call, pool.host) as driver:
        data = driver.get_object(
            object_pools.for_driver(pool), call.path["name"], call.query.get("snapshot")
        )
    return webob.Response(data, content_type="application/octet-stream")


def put(call: Call) -> Json:
    name = call.path["name"]
    with _changing(call) as pool:
        with call.runtime.db.read() as session:
            limit = actions.backend(session, pool.host or "")["max_object_bytes"]
        try:
            data = call.read_body(limit)
        except OverLimit as error:
            raise OverLimit(
                f"An object in {pool.label} may have at most {limit:,} bytes; split it.",
                code=error.code,
            ) from error
        with access.backend(call, pool.host) as driver:
            driver.put_object(object_pools.for_driver(pool), name, data)
    return {"object": {"name": name, "size": len(data)}}


def delete(call: Call) -> None:
    with _changing(call) as pool, access.backend(call, pool.host) as driver:
        driver.delete_object(object_pools.for_driver(pool), call.path["name"])


def _serving(call: Call, verb: str, *, writes: bool) -> ObjectPool:
    with access.reading(call) as pool:
        return actions.for_io(call.session, pool, verb, writes=writes)


@contextlib.contextmanager
def _changing(call: Call) -> Iterator[ObjectPool]:
    """A change that a cut-over overtook may have missed the target, so it is not acknowledged."""
    if "snapshot" in call.query:
        raise Invalid("A snapshot is read-only; drop snapshot to change the live object.")
    pool = _serving(call, "write to", writes=True)
    yield pool
    if not pool.nondisruptive and _serving(call, "write to", writes=True).id != pool.id:
        raise Conflict(f"The cut-over of {pool.label} overtook this request; send it again.")
