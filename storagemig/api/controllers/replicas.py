"""Share replicas."""

from collections.abc import Callable

import webob

from storagemig.actions import promote as promote_actions
from storagemig.actions import replicas as actions
from storagemig.actions import shares as share_actions
from storagemig.api.call import Call, Json
from storagemig.api.controllers import lookup
from storagemig.api.views import shares as views
from storagemig.db import shares
from storagemig.db.models.shares import Instance, Network
from storagemig.errors import Invalid, NotFound
from storagemig.states.shares import Status


def index(call: Call) -> Json:
    return _listed(call, views.replica_summary)


def detail(call: Call) -> Json:
    return _listed(call, views.replica)


def _listed(call: Call, view: Callable[[Call, Instance], Json]) -> Json:
    scope = call.own_projects()
    if reference := call.query.get("share_id"):
        try:
            scope = {"share_id": lookup.share(call, reference).id}
        except NotFound:
            return {"share_replicas": []}
    return call.listed("share_replicas", shares.INSTANCES, view, is_replica=True, **scope)


def show(call: Call) -> Json:
    return {"share_replica": views.replica(call, lookup.replica(call))}


def create(call: Call) -> Json:
    if not (reference := call.path.get("id") or call.body.get("share_id")):
        raise Invalid("share_replica.share_id is missing.")
    replica = actions.create(
        call.session,
        call.conf,
        lookup.share(call, reference),
        call.body.get("availability_zone") or None,
        call.find_named(Network, "share_network_id"),
        allow_own_zone=call.vocabulary.replica_in_own_zone,
    )
    return {"share_replica": views.replica(call, replica)}


def delete(call: Call) -> None:
    actions.delete(call.session, lookup.replica(call))


def force_delete(call: Call) -> None:
    actions.delete(call.session, lookup.replica(call), force=True)


def promote(call: Call) -> Json | webob.Response:
    replica, wait = lookup.replica(call), call.body.get("quiesce_wait_time")
    may_lose_data = call.allows("share_replica:promote_out_of_sync")
    if not promote_actions.start(call.session, replica, wait, may_lose_data):
        return _nothing_to_do()
    return {"share_replica": views.replica(call, replica)}


def resync(call: Call) -> webob.Response | None:
    return None if actions.resync(call.session, lookup.replica(call)) else _nothing_to_do()


def reset_status(call: Call) -> None:
    share_actions.reset_status(call.session, lookup.replica(call), Status(call.body["status"]))


def reset_state(call: Call) -> None:
    actions.reset_state(call.session, lookup.replica(call), call.body["replica_state"])


def _nothing_to_do() -> webob.Response:
    return webob.Response(status=200, content_type="application/json")
