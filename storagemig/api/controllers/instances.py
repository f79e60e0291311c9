"""Share instances."""

from storagemig.actions import replicas
from storagemig.actions import shares as actions
from storagemig.api.call import Call, Json
from storagemig.api.controllers import lookup
from storagemig.api.views import shares as views
from storagemig.db import shares
from storagemig.db.models.shares import (
    Instance,
)
from storagemig.states.shares import Status


def of_share(call: Call) -> Json:
    return {"share_instances": [views.instance(call, one) for one in lookup.share(call).instances]}


def index(call: Call) -> Json:
    scope = {} if call.is_admin else {"project_id": call.project_id}
    return call.listed("share_instances", shares.INSTANCES, views.instance, **scope)


def show(call: Call) -> Json:
    return {"share_instance": views.instance(call, lookup.part(call, Instance))}


def reset_status(call: Call) -> None:
    actions.reset_status(call.session, lookup.part(call, Instance), Status(call.body["status"]))


def force_delete(call: Call) -> None:
    """A share goes with its last instance."""
    instance = lookup.part(call, Instance)
    if instance.share.has_replicas:
        replicas.delete(call.session, instance, force=True)
    else:
        actions.delete(call.session, instance.share, force=True)
