"""The buttons of a running job: what its state, its driver and the caller's policy allow."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from storagemig.api.call import Call, Json
from storagemig.db.models.core import Job
from storagemig.db.models.evacuations import Evacuation
from storagemig.states import migration, object_pools
from storagemig.states.evacuation import EvacuationStatus
from storagemig.states.workflow import Workflow

_CONSEQUENCES = {
    "complete": "Writes are refused for a moment, and then the destination takes over.",
    "cancel": "What has not cut over stays at its source, and its copy is given up.",
}


@dataclass(frozen=True)
class _Subject:
    collection: str
    workflow: Workflow


_SUBJECTS = {
    "share_server": _Subject("share-servers", migration.MIGRATION),
    "share": _Subject("shares", migration.MIGRATION),
    "object_pool": _Subject("object-pools", object_pools.POOL_MIGRATION),
}


def _is_paused(job: Job, task_state: str | None) -> bool:
    return bool(job.controls.get("paused")) or task_state == object_pools.TaskState.HALTED


def for_migration(
    call: Call, job: Job, name: str, task_state: str | None, abilities: Mapping[str, object]
) -> Iterator[Json]:
    subject = _SUBJECTS[job.resource_type]
    # A migration can be steered for as long as its table lets it be cancelled.
    is_steerable = subject.workflow.allows("cancel", task_state)
    possible = {
        "complete": subject.workflow.allows("complete", task_state),
        "resume" if _is_paused(job, task_state) else "pause": is_steerable,
        "cancel": is_steerable and abilities.get("migration_cancel", True),
    }
    for verb in filter(possible.get, possible):
        action = f"migration_{verb}"
        policy = action if verb in _CONSEQUENCES else "migration_control"
        if call.allows(f"{job.resource_type}:{policy}"):
            path = f"{subject.collection}/{job.resource_id}/action"
            unseen = job.result.get("unseen_writers") if verb == "complete" else None
            yield _offer(verb, action, path, f"the migration of {name}") | {
                "unseen_writers": unseen
            }


def for_evacuation(call: Call, job: Job, evacuation: Evacuation) -> Iterator[Json]:
    if job.controls.get("cancel") or not call.allows("evacuation:control"):
        return
    path, what = f"evacuations/{evacuation.id}/action", f"the evacuation of {evacuation.host}"
    if not evacuation.controls.get("auto_complete"):
        yield _offer("complete", "complete", path, what)
    verb = "resume" if evacuation.status == EvacuationStatus.PAUSED else "pause"
    yield _offer(verb, verb, path, what)
    yield _offer("cancel", "cancel", path, what)


def _offer(verb: str, action: str, path: str, what: str) -> Json:
    offer = {"label": verb.title(), "name": action, "path": path}
    if verb in _CONSEQUENCES:
        offer |= {"question": f"{verb.title()} {what}?", "consequence": _CONSEQUENCES[verb]}
    return offer
