"""Shares."""

from collections.abc import Callable

from storagemig.actions import share_types as type_actions
from storagemig.actions import shares as actions
from storagemig.actions.claims import hold_share
from storagemig.api.call import Call, Json
from storagemig.api.controllers import lookup
from storagemig.api.views import shares as views
from storagemig.db import rows, services, share_types, shares
from storagemig.db.listing import Page
from storagemig.db.models.shares import (
    Network,
    Server,
    Share,
    ShareType,
    Snapshot,
)
from storagemig.errors import Conflict, Invalid, NotFound
from storagemig.states.shares import Status


def index(call: Call) -> Json:
    return _listed(call, views.share_summary)


def detail(call: Call) -> Json:
    return _listed(call, views.share)


def _listed(call: Call, view: Callable[[Call, Share], Json]) -> Json:
    scope = call.own_projects()
    if scope and call.query.get("is_public") in ("true", "1"):
        scope = {"public_or_of_project": call.project_id}
    if call.query.get("is_soft_deleted"):
        return {"shares": []}
    return call.listed("shares", shares.LISTING, view, **scope)


def show(call: Call) -> Json:
    return {"share": views.share(call, lookup.readable_share(call))}


def create(call: Call) -> Json:
    body = call.body
    if body.get("share_group_id"):
        raise NotFound("storagemig does not have share groups.")
    snapshot = call.find(Snapshot, body["snapshot_id"]) if body.get("snapshot_id") else None
    if not (size := body.get("size") or (snapshot and snapshot.size)):
        raise Invalid("share.size is missing; give a whole number of gigabytes.")
    network = call.find(Network, body["share_network_id"]) if body.get("share_network_id") else None
    share_type = _named_type(call) or (snapshot.share.type if snapshot else _default_type(call))
    new = _new_share(call, body["share_proto"], share_type)
    zone = body.get("availability_zone") or None
    share = actions.create(call.session, call.conf, new, size, zone, network, snapshot)
    return {"share": views.share(call, share)}


def manage(call: Call) -> Json:
    body, host = call.body, call.body["service_host"]
    service = services.find(call.session, host.partition("#")[0])
    if not service or service.kind != "share" or not service.pools:
        raise NotFound(f"There is no back end {host}.", code="unknown_host")
    with_servers = bool(service.pools[0].capabilities.get(type_actions.WITH_SERVERS))
    share_type = _named_type(call) or _type_for(call, with_servers)
    share = actions.manage(
        call.session,
        call.conf,
        _new_share(call, body.get("protocol", "NFS"), share_type),
        host,
        body["export_path"],
        call.find_named(Network, "share_network_id"),
        call.find_named(Server, "share_server_id"),
    )
    return {"share": views.share(call, share)}


def _new_share(call: Call, protocol: str, share_type: ShareType) -> actions.NewShare:
    body = call.body
    if body.get("is_public"):
        call.require("share:set_public_share")
    return actions.NewShare(
        project_id=call.project_id,
        user_id=call.caller.user_id,
        protocol=protocol,
        type=share_type,
        name=body.get("name"),
        description=body.get("description"),
        is_public=bool(body.get("is_public")),
        metadata=body.get("metadata") or {},
    )


def _named_type(call: Call) -> ShareType | None:
    reference = call.body.get("share_type")
    return share_types.find(call.session, reference, call.scope) if reference else None


def _default_type(call: Call) -> ShareType:
    if found := share_types.named(call.session, call.conf.default_share_type):
        return found
    raise Invalid(f"There is no share type named {call.conf.default_share_type}; give share_type.")


def _type_for(call: Call, with_servers: bool) -> ShareType:
    """The default type if it suits the back end, or else the oldest that does."""
    known = share_types.LISTING.fetch(call.session, Page(limit=1000, descending=False))
    for found in sorted(known, key=lambda one: one.name != call.conf.default_share_type):
        if type_actions.is_set(found.specs, type_actions.WITH_SERVERS) == with_servers:
            return found
    raise Invalid(f"Create a share type with {type_actions.WITH_SERVERS} = {with_servers} first.")


def update(call: Call) -> Json:
    share = lookup.share(call)
    check_relabel(call, share)
    if call.body.get("is_public"):
        call.require("share:set_public_share")
    call.relabel(share, "name", "description", "is_public")
    return {"share": views.share(call, share)}


def check_relabel(call: Call, share: Share) -> None:
    rows.lock(call.session, share)
    if not call.vocabulary.relabel_while_migrating and share.primary.migration_id:
        hold_share(call.session, share, Conflict)


def delete(call: Call) -> None:
    actions.delete(call.session, lookup.share(call))


def force_delete(call: Call) -> None:
    actions.delete(call.session, lookup.share(call), force=True)


def unmanage(call: Call) -> None:
    actions.unmanage(call.session, lookup.share(call))


def extend(call: Call) -> None:
    if force := call.body.get("force", False):
        call.require("share:force_extend")
    share = lookup.share(call)
    actions.resize(call.session, call.conf, share, "extend", call.body["new_size"], force)


def shrink(call: Call) -> None:
    actions.resize(call.session, call.conf, lookup.share(call), "shrink", call.body["new_size"])


def reset_status(call: Call) -> None:
    actions.reset_status(call.session, lookup.share(call).instance, Status(call.body["status"]))
