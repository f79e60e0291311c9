"""Snapshots, and reverting to one."""

from storagemig.actions import revert as revert_actions
from storagemig.actions import snapshots as actions
from storagemig.api.call import Call, Json
from storagemig.api.controllers import lookup
from storagemig.api.controllers.shares import check_relabel
from storagemig.api.views import shares as views
from storagemig.db import rows, snapshots
from storagemig.db.models.shares import Snapshot, SnapshotTag
from storagemig.errors import Invalid, NotFound
from storagemig.states.shares import Status


def index(call: Call) -> Json:
    return call.listed(
        "snapshots", snapshots.LISTING, views.snapshot_summary, **call.own_projects()
    )


def detail(call: Call) -> Json:
    return call.listed("snapshots", snapshots.LISTING, views.snapshot, **call.own_projects())


def show(call: Call) -> Json:
    return {"snapshot": views.snapshot(call, call.find(Snapshot))}


def create(call: Call) -> Json:
    body = call.body
    snapshot = Snapshot(
        name=body.get("name"), description=body.get("description"), user_id=call.caller.user_id
    )
    rows.set_tags(snapshot.tags, SnapshotTag, body.get("metadata") or {})
    actions.create(call.session, call.conf, lookup.share(call, body["share_id"]), snapshot)
    return {"snapshot": views.snapshot(call, snapshot)}


def update(call: Call) -> Json:
    snapshot = call.find(Snapshot)
    check_relabel(call, snapshot.share)
    call.relabel(snapshot, "name", "description")
    return {"snapshot": views.snapshot(call, snapshot)}


def delete(call: Call) -> None:
    actions.delete(call.session, call.find(Snapshot))


def force_delete(call: Call) -> None:
    actions.delete(call.session, call.find(Snapshot), force=True)


def reset_status(call: Call) -> None:
    actions.reset_status(call.session, call.find(Snapshot), Status(call.body["status"]))


def revert(call: Call) -> None:
    share, reference = lookup.share(call), call.body["snapshot_id"]
    own = [snapshot for snapshot in share.snapshots if reference in (snapshot.id, snapshot.name)]
    try:
        snapshot = own[0] if len(own) == 1 else call.find(Snapshot, reference)
    except NotFound as error:
        raise Invalid(str(error)) from error
    revert_actions.start(call.session, call.conf, share, snapshot)
