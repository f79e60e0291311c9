"""The routes of object pools."""

from collections.abc import Callable
from typing import Any

from storagemig.api.call import Call
from storagemig.api.controllers.object_pools import migration, objects, pools
from storagemig.api.routing import ADMIN, MEMBER, READER, Route
from storagemig.api.schemas import object_pools as schemas
from storagemig.api.schemas.lists import LIST


def _route(
    request: str, handler: Callable[[Call], Any], policy: str, who: str, **more: Any
) -> Route:
    """Most handlers call the back end, and so open their own transactions."""
    options = {"own": True, "transaction": False, **more}
    return Route(request, handler, f"object_pool:{policy}", who, **options)


def _action(name: str, handler: Callable[[Call], Any], who: str, **more: Any) -> Route:
    return _route(f"POST /object-pools/{{id}}/action {name}", handler, name, who, **more)


_OBJECTS = "/object-pools/{id}/objects"
_OBJECT = _OBJECTS + "/{name*}"

# fmt: off
ROUTES = (
    _route("GET /object-pools", pools.index, "index", READER, query=LIST, transaction=True),
    _route("POST /object-pools", pools.create, "create", MEMBER, body=schemas.CREATE, status=202),
    _route("POST /object-pools/manage", pools.manage, "manage", ADMIN, body=schemas.MANAGE),
    _route("GET /object-pools/{id}", pools.show, "show", READER),
    _route("DELETE /object-pools/{id}", pools.delete, "delete", MEMBER, status=202),
    _action("unmanage", pools.unmanage, ADMIN, transaction=True),
    _action("set_pg_num", pools.set_pg_num, MEMBER, body=schemas.SET_PG_NUM),
    _action("snapshot", pools.snapshot, MEMBER, body=schemas.SNAPSHOT),
    _action("delete_snapshot", pools.delete_snapshot, MEMBER, body=schemas.SNAPSHOT),
    _action("check_retired", pools.check_retired, MEMBER),
    _action("delete_retired", pools.delete_retired, MEMBER, body=schemas.DELETE_RETIRED),

    _route(f"GET {_OBJECTS}", objects.index, "get_object", READER, query=schemas.PAGE),
    _route(f"GET {_OBJECT}", objects.get, "get_object", READER),
    _route(f"PUT {_OBJECT}", objects.put, "put_object", MEMBER, raw=True),
    _route(f"DELETE {_OBJECT}", objects.delete, "delete_object", MEMBER, status=204),

    _action("migration_check", migration.check, MEMBER, body=schemas.CHECK),
    _action("migration_get_progress", migration.get_progress, READER),
    _action("migration_pause", migration.pause, MEMBER),
    _action("migration_resume", migration.resume, MEMBER, status=202),
    _action("migration_throttle", migration.throttle, MEMBER, body=schemas.THROTTLE, status=202),
    _action("migration_complete", migration.complete, MEMBER, status=202),
    _action("migration_cancel", migration.cancel, MEMBER, status=202),
)
# fmt: on
