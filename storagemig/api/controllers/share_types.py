"""Share types, their extra specs, and who may use them."""

from storagemig.actions import share_types as actions
from storagemig.api.call import Call, Json
from storagemig.api.views import share_types as views
from storagemig.db import rows, share_types
from storagemig.db.models.shares import ShareType
from storagemig.errors import Invalid, NotFound

_SNAPSHOTS_OPT_IN_SINCE, _DESCRIPTION_SINCE = 24, 41


def _find(call: Call) -> ShareType:
    reference = call.path["id"]
    name = call.conf.default_share_type if reference == "default" else reference
    return share_types.find(call.session, name, call.scope)


def _held(call: Call) -> ShareType:
    return rows.lock(call.session, _find(call))


def _respecified(call: Call) -> ShareType:
    actions.check_not_awaited(call.session, share_type := _held(call))
    return share_type


def _shown(call: Call, share_type: ShareType) -> Json:
    return dict.fromkeys(["share_type", "volume_type"], views.share_type(call, share_type))


def index(call: Call) -> Json:
    asked = call.query.get("is_public", "true") if call.is_admin else "true"
    filters: Json = {"is_public": False if asked in ("false", "0") else None}
    if asked in ("true", "1"):
        filters["open_to"] = call.caller.project_id or ""
    if not call.is_admin:
        filters["extra_specs"] = None
    listed = call.listed("share_types", share_types.LISTING, views.share_type, **filters)
    return listed | {"volume_types": listed["share_types"]}


def show(call: Call) -> Json:
    return _shown(call, _find(call))


def create(call: Call) -> Json:
    body, specs = call.body, call.body.get("extra_specs", {})
    if body.get("description") and call.version < _DESCRIPTION_SINCE:
        raise Invalid(f"A share type has a description from version 2.{_DESCRIPTION_SINCE}.")
    if call.version < _SNAPSHOTS_OPT_IN_SINCE:
        specs = {"snapshot_support": "True", **specs}
    share_type = actions.create(
        call.session, body["name"], specs, body.get("description"), body.get("is_public", True)
    )
    return _shown(call, share_type)


def update(call: Call) -> Json:
    share_type, body = _held(call), call.body
    if all(body.get(key) is None for key in ("name", "description", "is_public")):
        raise Invalid("Give a name, a description or share_type_access:is_public to change.")
    actions.rename(call.session, share_type, body.get("name") or share_type.name)
    if body.get("description") is not None:
        share_type.description = body["description"] or None
    if body.get("is_public") is not None:
        share_type.is_public = body["is_public"]
    return _shown(call, share_type)


def delete(call: Call) -> None:
    actions.delete(call.session, _find(call))


def specs(call: Call) -> Json:
    return {"extra_specs": views.extra_specs(call, _find(call))}


def spec(call: Call) -> Json:
    key, visible = call.path["key"], views.extra_specs(call, _find(call))
    if key not in visible:
        raise NotFound(f"The share type has no extra spec {key}.")
    return {key: visible[key]}


def set_specs(call: Call) -> Json:
    actions.set_specs(_respecified(call), call.body)
    return {"extra_specs": call.body}


def set_spec(call: Call) -> Json:
    if call.path["key"] not in call.body:
        raise Invalid("The key in the body is not the one in the URL.")
    actions.set_specs(_respecified(call), call.body)
    return call.body


def unset_spec(call: Call) -> None:
    actions.unset_spec(_respecified(call), call.path["key"])


def projects(call: Call) -> Json:
    share_type = _find(call)
    if share_type.is_public:
        raise NotFound(f"Share type {share_type.name} is public, so it has no access list.")
    return {
        "share_type_access": [
            {"share_type_id": share_type.id, "project_id": access.project_id}
            for access in share_type.projects
        ]
    }


def add_project(call: Call) -> None:
    actions.set_access(_held(call), call.body["project"], allowed=True)


def remove_project(call: Call) -> None:
    actions.set_access(_held(call), call.body["project"], allowed=False)
