"""Jobs, retired copies and user messages."""

from datetime import timedelta

from storagemig.api.call import Call, Json
from storagemig.db.models.core import Job, Message

_JOB_FIELDS = (
    *("id", "kind", "resource_type", "resource_id", "resource_name", "project_id", "parent_id"),
    *("state", "step", "progress", "controls", "error", "waiting_for", "waiting_since"),
    *("attempts", "request_id", "created_at", "updated_at", "finished_at"),
)
_RETIRED_FIELDS = ("host", "migration_id", "side", "paths", "delete_after")


def job(call: Call, row: Job) -> Json:
    placement = {"host": row.host, "params": row.params, "result": row.result}
    hidden: Json = {"host": None, "params": {}, "result": {}}
    return {name: getattr(row, name) for name in _JOB_FIELDS} | (
        placement if call.is_admin else hidden
    )


def retired_copy(call: Call, row: Job) -> Json:
    return {
        "id": row.id,
        "resource_type": row.resource_type,
        "resource_id": row.resource_id,
        **{key: row.params[key] for key in _RETIRED_FIELDS},
        "problem": row.error,
        "created_at": row.created_at,
    }


def message(call: Call, row: Message) -> Json:
    return {
        "id": row.id,
        "project_id": row.project_id,
        "resource_type": row.resource_type,
        "resource_id": row.resource_id,
        "action_id": row.action,
        "detail_id": row.level.lower(),
        "message_level": row.level,
        "user_message": row.text,
        "request_id": row.request_id,
        "created_at": row.created_at,
        "expires_at": row.created_at + timedelta(days=call.conf.jobs.history_days),
        "links": call.links("messages", row.id),
    }
