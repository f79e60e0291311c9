"""Volumes, and the nodes that serve them."""

import functools
from collections.abc import Callable

from storagemig.actions import volumes as actions
from storagemig.api.call import Call, Json
from storagemig.api.schemas import volumes as schemas
from storagemig.api.views import volumes as views
from storagemig.db import volumes
from storagemig.db.models.volumes import Node, Volume

_DEFAULTS = {
    "volume_mode": "block",
    "migratable": False,
    "number_of_replicas": 3,
    "stale_replica_timeout": 2880,
}


def index(call: Call) -> Json:
    return call.listed("volumes", volumes.LISTING, _volume_view(call), **call.own_projects())


def show(call: Call) -> Json:
    return _shown(call, call.find(Volume))


def create(call: Call) -> Json:
    given = [*(call.body.get("parameters") or {}).items(), *call.body.items()]
    asked: Json = _DEFAULTS | {key: value for key, value in given if value is not None}
    access_mode = asked.get("access_mode", "rwx" if asked["migratable"] else "rwo")
    volume = Volume(
        project_id=call.project_id,
        access_mode=schemas.ACCESS_MODES[access_mode],
        **{key: asked.get(key) for key in ("name", "description", "size", *_DEFAULTS)},
    )
    return _shown(call, actions.create(call.session, volume))


def attach(call: Call) -> Json:
    volume = call.find(Volume)
    actions.attach(call.session, volume, call.body["host_id"], bool(call.body.get("maintenance")))
    return _shown(call, volume)


def detach(call: Call) -> Json:
    volume = call.find(Volume)
    actions.detach(call.session, volume, call.body.get("host_id"))
    return _shown(call, volume)


def delete(call: Call) -> None:
    actions.delete(call.session, call.find(Volume))


def list_nodes(call: Call) -> Json:
    call.query = {"sort_key": "name", "sort_dir": "asc", **call.query}
    return call.listed("nodes", volumes.NODE_LISTING, _node_view(call))


def show_node(call: Call) -> Json:
    return {"node": _node_view(call)(call, call.find(Node))}


def mark_down(call: Call) -> Json:
    actions.mark_node(call.session, call.find(Node), "mark_down")
    return show_node(call)


def mark_ready(call: Call) -> Json:
    actions.mark_node(call.session, call.find(Node), "mark_ready")
    return show_node(call)


def _shown(call: Call, volume: Volume) -> Json:
    return {"volume": _volume_view(call)(call, volume)}


def _volume_view(call: Call) -> Callable[[Call, Volume], Json]:
    ready = volumes.ready_nodes(call.session)
    return lambda call, row: views.volume(row, ready, is_admin=call.is_admin)


def _node_view(call: Call) -> Callable[[Call, Node], Json]:
    on_host = functools.cache(functools.partial(volumes.on_host, call.session))
    return lambda call, row: views.node(row, on_host(row.host) if call.is_admin else None)
