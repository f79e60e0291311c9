"""Shares, instances, replicas, export locations, rules and snapshots."""

from collections.abc import Iterable, Mapping

from storagemig.api.call import Call, Json
from storagemig.api.vocabulary import MANILA_TASK_STATES
from storagemig.db.models.shares import Export, Instance, Rule, Share, Snapshot, Tag
from storagemig.states.shares import RulesStatus, RuleState, Status

_SHARE_SINCE = {
    "snapshot_support": 2,
    "task_state": 5,
    "share_type_name": 6,
    "access_rules_status": 10,
    "replication_type": 11,
    "has_replicas": 11,
    "user_id": 16,
    "create_share_from_snapshot_support": 24,
    "revert_to_snapshot_support": 27,
    "share_group_id": 31,
    "source_share_group_snapshot_member_id": 31,
    "mount_snapshot_support": 32,
    "progress": 54,
    "is_soft_deleted": 69,
    "scheduled_to_be_deleted_at": 69,
}
_INSTANCE_SINCE = {
    "access_rules_status": 10,
    "replica_state": 11,
    "share_type_id": 22,
    "cast_rules_to_readonly": 30,
    "progress": 54,
    "updated_at": 71,
}
_RULE_SINCE = {"access_key": 21, "created_at": 33, "updated_at": 33, "metadata": 45}
_SNAPSHOT_SINCE = {"provider_location": 12, "user_id": 17, "project_id": 17, "metadata": 73}
_EXPORT_SINCE = {"preferred": 14}
_EXPORTS_INLINE_UNTIL, _TYPE_ID_SINCE, _QUEUED_RULES_SINCE, _ACTIVE_EXPORTS_SINCE = 8, 6, 28, 47


def metadata(tags: Mapping[str, Tag]) -> dict[str, str]:
    return {key: tag.value for key, tag in tags.items()}


def share_summary(call: Call, row: Share) -> Json:
    return {"id": row.id, "name": row.name, "links": call.links("shares", row.id)}


def share(call: Call, row: Share) -> Json:
    instance, type_name = row.instance, row.type.name
    view = {
        **share_summary(call, row),
        "description": row.description,
        "status": instance.status,
        "size": row.size,
        "availability_zone": instance.zone,
        "created_at": row.created_at,
        "project_id": row.project_id,
        "user_id": row.user_id,
        "snapshot_id": row.snapshot_id,
        "share_network_id": instance.network_id,
        "share_proto": row.protocol,
        "metadata": metadata(row.tags),
        "share_type": row.type_id if call.version >= _TYPE_ID_SINCE else type_name,
        "share_type_name": type_name,
        "volume_type": type_name,
        "is_public": row.is_public,
        "task_state": share_task_state(call, row),
        "access_rules_status": _rules_status(call, instance),
        "replication_type": row.replication_type,
        "has_replicas": row.has_replicas,
        "snapshot_support": row.snapshot_support,
        "create_share_from_snapshot_support": row.create_share_from_snapshot_support,
        "revert_to_snapshot_support": row.revert_to_snapshot_support,
        "mount_snapshot_support": False,
        "share_group_id": None,
        "source_share_group_snapshot_member_id": None,
        "progress": _progress(instance),
        "is_soft_deleted": False,
        "scheduled_to_be_deleted_at": None,
    }
    if call.is_admin:
        view |= {"share_server_id": instance.server_id, "host": instance.host or ""}
    if not call.vocabulary.is_manila:
        view["replication"] = row.replication_type
    if call.version <= _EXPORTS_INLINE_UNTIL:
        view |= _inline_exports(call, share_exports(call, row))
    return call.trimmed(view, _SHARE_SINCE)


def share_task_state(call: Call, row: Share) -> str | None:
    if row.moved_with_server:
        return row.task_state if call.vocabulary.shares_show_server_task_state else None
    # No spec has words for one share's migration.
    return MANILA_TASK_STATES.get(row.task_state or "")


def share_exports(call: Call, row: Share) -> list[Export]:
    """Those of the active replicas, preferred instance first. Older versions add the others'."""
    instances = sorted(
        row.instances, key=lambda one: (not one.is_primary, one.id != row.instance_id)
    )
    is_switching = row.instance.status == Status.REPLICATION_CHANGE
    if call.version >= _ACTIVE_EXPORTS_SINCE or call.version <= _EXPORTS_INLINE_UNTIL:
        instances = [one for one in instances if one.is_primary and not is_switching]
    if len(row.instances) > 1:
        instances = [one for one in instances if one.status not in (Status.ERROR, Status.DELETING)]
    return visible(call, (export for one in instances for export in one.exports))


def visible(call: Call, exports: Iterable[Export]) -> list[Export]:
    return [export for export in exports if call.is_admin or not export.admin_only]


def export(call: Call, row: Export, *, detailed: bool = False, of_replica: bool = False) -> Json:
    view: Json = {"id": row.id, "path": row.path, "preferred": row.preferred}
    if call.is_admin:
        view |= {"share_instance_id": row.instance_id, "is_admin_only": row.admin_only}
    if detailed:
        view |= {"created_at": row.created_at, "updated_at": row.updated_at}
    if of_replica:
        view |= {
            "replica_state": row.instance.replica_state,
            "availability_zone": row.instance.zone,
        }
    return call.trimmed(view, _EXPORT_SINCE)


def _copy(row: Instance) -> Json:
    return {
        "id": row.id,
        "share_id": row.share_id,
        "status": row.status,
        "replica_state": row.replica_state,
        "availability_zone": row.zone,
        "share_network_id": row.network_id,
        "created_at": row.created_at,
        "updated_at": row.updated_at,
    }


def _placement(row: Instance) -> Json:
    return {
        "host": row.host or "",
        "share_server_id": row.server_id,
        "cast_rules_to_readonly": not row.is_primary and row.share.replication_type == "readable",
    }


def instance(call: Call, row: Instance) -> Json:
    view = {
        **_copy(row),
        **_placement(row),
        "access_rules_status": _rules_status(call, row),
        "share_type_id": row.share.type_id,
        "progress": _progress(row),
    }
    if call.version <= _EXPORTS_INLINE_UNTIL:
        view |= _inline_exports(call, row.exports)
    return call.trimmed(view, _INSTANCE_SINCE)


def replica_summary(call: Call, row: Instance) -> Json:
    return {key: _copy(row)[key] for key in ("id", "share_id", "status", "replica_state")}


def replica(call: Call, row: Instance) -> Json:
    view = _copy(row) | (_placement(row) if call.is_admin else {})
    if not call.vocabulary.is_manila:
        view |= {"last_synced_at": row.last_synced_at, "lag_seconds": row.lag_seconds}
    return call.trimmed(view, {"cast_rules_to_readonly": 30})


def rule(call: Call, row: Rule, *, with_share: bool = True) -> Json:
    state = row.state
    if call.version < _QUEUED_RULES_SINCE:
        old = {RuleState.QUEUED_TO_APPLY: "new", RuleState.QUEUED_TO_DENY: "active"}
        state = old.get(RuleState(state), state)
    view = {
        "id": row.id,
        "access_type": row.access_type,
        "access_to": row.access_to,
        "access_level": row.access_level,
        "access_key": None,
        "state": state,
        "created_at": row.created_at,
        "updated_at": row.updated_at,
        "metadata": metadata(row.tags),
    }
    return call.trimmed(view | ({"share_id": row.share_id} if with_share else {}), _RULE_SINCE)


def snapshot_summary(call: Call, row: Snapshot) -> Json:
    return {"id": row.id, "name": row.name, "links": call.links("snapshots", row.id)}


def snapshot(call: Call, row: Snapshot) -> Json:
    view = {
        **snapshot_summary(call, row),
        "description": row.description,
        "status": row.status,
        "share_id": row.share_id,
        "size": row.size,
        "share_size": row.size,
        "share_proto": row.share.protocol,
        "created_at": row.created_at,
        "user_id": row.user_id,
        "project_id": row.project_id,
        "metadata": metadata(row.tags),
    }
    if call.is_admin:
        view["provider_location"] = row.id if row.is_taken else None
    return call.trimmed(view, _SNAPSHOT_SINCE)


def _inline_exports(call: Call, exports: Iterable[Export]) -> Json:
    paths = [export.path for export in exports if not export.admin_only]
    return {"export_location": next(iter(paths), None), "export_locations": paths}


def _rules_status(call: Call, row: Instance) -> str:
    if row.access_rules_status == RulesStatus.SYNCING and call.version < _QUEUED_RULES_SINCE:
        return "out_of_sync"
    return row.access_rules_status


def _progress(row: Instance) -> str | None:
    return None if row.status in (Status.CREATING, Status.MANAGING) else "100%"
