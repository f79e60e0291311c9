"""Project quotas and limits."""

from storagemig.actions import quotas as actions
from storagemig.api.call import Call, Json
from storagemig.api.schemas.admin import UNUSED_QUOTAS
from storagemig.api.schemas.parts import MAX_NAME
from storagemig.db import quotas
from storagemig.errors import Forbidden, Invalid

_SINCE = {
    "share_groups": 40,
    "share_group_snapshots": 40,
    "share_replicas": 53,
    "replica_gigabytes": 53,
    "per_share_gigabytes": 62,
}
_LIMIT_NAMES = {
    "shares": "Shares",
    "gigabytes": "ShareGigabytes",
    "snapshots": "ShareSnapshots",
    "snapshot_gigabytes": "SnapshotGigabytes",
    "share_networks": "ShareNetworks",
    "share_replicas": "ShareReplicas",
    "replica_gigabytes": "ReplicaGigabytes",
}


def _project(call: Call) -> str:
    project_id = call.path["id"]
    if len(project_id) > MAX_NAME:
        raise Invalid(f"A project's id has at most {MAX_NAME} characters.")
    if call.scope not in (None, project_id):
        raise Forbidden("Only an administrator can see another project's quota.")
    return project_id


def _shown(call: Call, limits: dict[str, int]) -> Json:
    return call.trimmed({**dict.fromkeys(UNUSED_QUOTAS, 0), **limits}, _SINCE)


def _limits(call: Call, project_id: str) -> Json:
    return _shown(call, quotas.limits(call.session, call.conf, project_id))


def show(call: Call) -> Json:
    return {"quota_set": {"id": _project(call), **_limits(call, _project(call))}}


def defaults(call: Call) -> Json:
    return {"quota_set": {"id": _project(call), **_shown(call, dict(call.conf.quota))}}


def detail(call: Call) -> Json:
    used = quotas.usage(call.session, _project(call))
    details = {
        name: {"limit": limit, "in_use": used.get(name, 0), "reserved": 0}
        for name, limit in _limits(call, _project(call)).items()
    }
    return {"quota_set": {"id": _project(call), **details}}


def update(call: Call) -> Json:
    _refuse_finer_quotas(call)
    limits = {key: value for key, value in call.body.items() if key not in ("force", "tenant_id")}
    actions.set_limits(call.session, _project(call), limits, call.body.get("force", False))
    return {"quota_set": _limits(call, _project(call))}


def reset(call: Call) -> None:
    _refuse_finer_quotas(call)
    quotas.reset(call.session, _project(call))


def _refuse_finer_quotas(call: Call) -> None:
    if "user_id" in call.query or "share_type" in call.query:
        raise Invalid("storagemig has quotas for projects, not for users or share types.")


def limits(call: Call) -> Json:
    allowed, used = _limits(call, call.project_id), quotas.usage(call.session, call.project_id)
    absolute: Json = {}
    for resource, name in _LIMIT_NAMES.items():
        if resource in allowed:
            absolute |= {f"maxTotal{name}": allowed[resource], f"total{name}Used": used[resource]}
    return {"limits": {"rate": [], "absolute": absolute}}
