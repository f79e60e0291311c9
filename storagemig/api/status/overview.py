"""Everything that the status page shows, in one answer and a fixed number of statements."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from storagemig import clock
from storagemig.api.call import Call, Json
from storagemig.api.status import offers
from storagemig.api.views import volumes as volume_views
from storagemig.db import monitoring, services, shares, volumes
from storagemig.db.models.core import Job, Service
from storagemig.db.models.evacuations import Evacuation
from storagemig.db.models.shares import Instance
from storagemig.db.models.volumes import Volume
from storagemig.db.monitoring import Excerpt
from storagemig.states import migration as share_states
from storagemig.states import object_pools as pool_states
from storagemig.states.evacuation import MoveStatus
from storagemig.states.jobs import AT_WORK, JobKind

T = TypeVar("T")

_ROWS = 50
_HISTORY = 5
_PROBLEMS = 3
_MIGRATIONS = (JobKind.MIGRATE, JobKind.MIGRATE_OBJECT_POOL)
_PHASES: Mapping[str | None, str] = {
    share_states.TaskState.MIGRATING: "copying",
    share_states.TaskState.PHASE1_DONE: "ready",
    share_states.TaskState.COMPLETING: "cutting_over",
    share_states.TaskState.CANCELLING: "cancelling",
    pool_states.TaskState.MIGRATING: "migrating",
    pool_states.TaskState.HALTED: "halted",
    pool_states.TaskState.PHASE1_DONE: "ready",
    pool_states.TaskState.COMPLETING: "cutting_over",
    pool_states.TaskState.CANCELLING: "cancelling",
}


def show(call: Call) -> Json:
    session = call.session
    backends = [service for service in services.every(session) if service.pools]
    ready = volumes.ready_nodes(session)
    promised = {**shares.promised_gb(session), **volumes.promised_gb(session)}
    history = monitoring.finished_jobs(session, _HISTORY)
    return {
        "backends": _part(Excerpt(backends, len(backends)), lambda row: _backend(row, promised)),
        "jobs": _running(call, backends),
        "replicas": _part(monitoring.secondaries(session, _ROWS), _replica),
        "volumes": _part(monitoring.volumes(session, _ROWS), lambda row: _volume(row, ready)),
        "history": _part(Excerpt(history, len(history)), _finished),
    }


def _part(excerpt: Excerpt[T], view: Callable[[T], Json]) -> Json:
    return {"items": [view(row) for row in excerpt.rows], "total": excerpt.total}


def _backend(service: Service, promised: Mapping[tuple[str, str], float]) -> Json:
    state = "disabled" if service.disabled else "up"
    return {
        "host": service.host,
        "zone": service.zone,
        "driver": service.driver,
        "state": state if services.is_up(service) else "down",
        "disabled_reason": service.disabled_reason,
        "total_gb": sum(pool.total_gb for pool in service.pools),
        "free_gb": sum(pool.free_gb for pool in service.pools),
        "promised_gb": sum(promised.get((service.host, pool.name), 0) for pool in service.pools),
    }


def _running(call: Call, backends: Sequence[Service]) -> Json:
    # A retired copy's job only waits, for days.
    jobs = monitoring.open_jobs(call.session, but=JobKind.RETIRE_COPY, limit=_ROWS)
    task_states = monitoring.task_states(call.session, [job.resource_id for job in jobs.rows])
    carried = monitoring.carried_shares(call.session, [job.id for job in jobs.rows])
    draining = monitoring.evacuations(call.session, [job.resource_id for job in jobs.rows])
    abilities = {service.host: service.pools[0].capabilities for service in backends}

    def view(job: Job) -> Json:
        shown = _job(job, *carried.get(job.id, (None, 0)))
        if job.kind in _MIGRATIONS:
            state = task_states.get(job.resource_id)
            phase = _PHASES.get(state, "starting")
            is_paused = job.controls.get("paused") and phase in ("copying", "migrating", "ready")
            able = abilities.get(job.host, {})
            shown["state"] = "paused" if is_paused else phase
            shown["route"] = _route(job)
            shown["actions"] = list(offers.for_migration(call, job, shown["name"], state, able))
        elif job.kind == JobKind.EVACUATE:
            shown |= _evacuation(call, job, draining[job.resource_id])
        return shown

    return _part(jobs, view)


def _job(job: Job, first_share: str | None, count: int) -> Json:
    name = _name(job)
    if first_share and not job.resource_name:
        name = f"{first_share} and {count - 1} more" if count > 1 else first_share
    return {
        "id": job.id,
        "kind": _kind(job),
        "name": name,
        "route": job.host,
        "state": job.state,
        "progress": job.progress,
        "controls": job.controls,
        "waiting_for": None if job.waiting_for in AT_WORK else job.waiting_for,
        "waiting_seconds": job.waiting_since and clock.seconds_since(job.waiting_since),
        "problem": job.error or job.progress.get("last_error"),
        "actions": [],
    }


def _evacuation(call: Call, job: Job, evacuation: Evacuation) -> Json:
    statuses = Counter(move.status for move in evacuation.moves)
    stuck = [
        f"{move.name or move.resource_id}: {move.error}" for move in evacuation.moves if move.error
    ]
    return {
        "state": "cancelling" if job.controls.get("cancel") else evacuation.status,
        "route": None,
        "progress": {
            "percent": evacuation.total_progress,
            "moves_done": statuses[MoveStatus.COMPLETED],
            "moves_total": statuses.total(),
        },
        "problem": " ".join(stuck[:_PROBLEMS]),
        "actions": list(offers.for_evacuation(call, job, evacuation)),
    }


def _kind(job: Job) -> str:
    return f"{job.resource_type}_migration" if job.kind in _MIGRATIONS else job.kind


def _name(job: Job) -> str:
    return job.resource_name or f"{job.resource_type.replace('_', ' ')} {job.resource_id[:8]}"


def _route(job: Job) -> str:
    if job.kind == JobKind.MIGRATE:
        return f"{job.host} → {job.params['host']}"
    return f"{_name(job)} → {job.params['target_name']}"


def _finished(job: Job) -> Json:
    assert job.finished_at
    return {
        "id": job.id,
        "kind": _kind(job),
        "name": _name(job),
        "state": job.state,
        "error": job.error,
        "outage": job.progress.get("outage"),
        "seconds": (job.finished_at - job.created_at).total_seconds(),
        "seconds_ago": clock.seconds_since(job.finished_at),
    }


def _replica(replica: Instance) -> Json:
    return {
        "id": replica.id,
        "share": replica.share.name or replica.share_id,
        "host": replica.backend,
        "zone": replica.zone,
        "state": replica.replica_state if replica.status == "available" else replica.status,
        "lag_seconds": replica.lag_seconds,
        "synced_seconds_ago": replica.last_synced_at
        and clock.seconds_since(replica.last_synced_at),
    }


def _volume(row: Volume, ready: volumes.NodeNames) -> Json:
    view = volume_views.volume(row, ready)
    return {
        "id": row.id,
        "name": row.name or row.id,
        "state": "migrating" if view["migration_node_id"] else row.state,
        "robustness": view["robustness"],
        "engines": [
            {key: engine[key] for key in ("node_id", "state", "active")}
            for engine in view["engines"]
        ],
    }
