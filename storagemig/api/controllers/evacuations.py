"""Evacuations."""

from storagemig.actions import evacuations as actions
from storagemig.api.call import Call, Json
from storagemig.api.controllers.migration import controls
from storagemig.api.views import evacuations as views
from storagemig.db import evacuations
from storagemig.db.models.evacuations import Evacuation

DEFAULT_PARALLEL = 2


def index(call: Call) -> Json:
    return call.listed("evacuations", evacuations.LISTING, views.evacuation, project_id=call.scope)


def show(call: Call) -> Json:
    return {"evacuation": views.evacuation(call, call.find(Evacuation))}


def create(call: Call) -> Json:
    dry_run = call.body.get("dry_run", False)
    evacuation = Evacuation(
        project_id=call.project_id,
        host=call.body["host"],
        max_parallel=call.body.get("max_parallel", DEFAULT_PARALLEL),
        controls={"auto_complete": True, **controls(call)},
    )
    scheduler = call.runtime.scheduler() if dry_run else None
    with call.runtime.db.write() as session:
        actions.create(session, evacuation, dry_run)
    if scheduler:
        try:
            scheduler.plan_evacuation(evacuation.id)
        except Exception:
            # Without its moves, it would read as a back end with nothing on it.
            with call.runtime.db.write() as session:
                actions.forget_plan(session, evacuation.id)
            raise
    with call.runtime.db.read() as call.session:
        return {"evacuation": views.evacuation(call, call.find(Evacuation, evacuation.id))}


def pause(call: Call) -> None:
    actions.set_paused(call.session, call.find(Evacuation), True)


def resume(call: Call) -> None:
    actions.set_paused(call.session, call.find(Evacuation), False)


def set_controls(call: Call) -> None:
    actions.steer(call.session, call.find(Evacuation), controls(call))


def complete(call: Call) -> None:
    actions.complete(call.session, call.find(Evacuation), call.body.get("writers_stopped", False))


def cancel(call: Call) -> None:
    actions.cancel(call.session, call.find(Evacuation))
