"""Object pools, their objects, and their migrations."""

from storagemig.api.call import Call, Json
from storagemig.api.views.migration import standstill
from storagemig.db.models.core import Job
from storagemig.db.models.object_pools import ObjectPool
from storagemig.drivers import placement
from storagemig.drivers.pool_data import ObjectInfo, PoolState
from storagemig.states.object_pools import Status

_FIELDS = (
    *("id", "name", "status", "task_state", "layout", "pg_num", "volatile", "nondisruptive"),
    *("native_name", "problem", "project_id", "created_at", "updated_at"),
)
_COUNTS = ("objects_done", "objects_total", "bytes_done", "bytes_total", "bounced_operations")


def pool(call: Call, row: ObjectPool, state: PoolState | None = None) -> Json:
    """The counts and snapshots come from the back end, and are null without its ``state``."""
    is_stub = row.status == Status.MIGRATED
    view = {name: getattr(row, name) for name in _FIELDS} | {
        "object_count": state and state.object_count,
        "bytes_used": state and state.bytes_used,
        "snapshots": state and state.snapshots,
        "migrate_from": row.source_id,
        "migrating_to": None if is_stub else row.target_id,
        "migrated_to": row.target_id if is_stub else None,
        "retired": row.native_name if row.retired else None,
        "host": row.host if call.is_admin else None,
    }
    if state and not is_stub:
        view["pg_num"] = state.pg_num
    return view


def stored_object(found: ObjectInfo, pg_num: int) -> Json:
    hash_ = placement.object_hash(found.name)
    return {**vars(found), "hash": f"{hash_:08x}", "pg": placement.pg_of(hash_, pg_num)}


def progress(source: ObjectPool, job: Job) -> Json:
    pgs = job.progress.get("pgs", [])
    return {
        "task_state": source.task_state,
        "total_progress": job.progress.get("percent", 0),
        "source_id": source.id,
        "target_id": job.params["target_id"],
        "job_id": job.id,
        "nondisruptive": source.nondisruptive,
        # Only once the driver has stopped.
        "paused": job.controls["paused"] and job.progress.get("paused", False),
        "objects_per_second": job.controls["objects_per_second"],
        **{name: job.progress.get(name, 0) for name in _COUNTS},
        "pgs_done": sum(pg["state"] == "migrated" for pg in pgs),
        "pgs_total": len(pgs),
        "pgs": pgs,
        "outage": job.progress.get("outage"),
        "waiting_for": standstill(job)["waiting_for"],
        "problem": source.problem,
    }
