"""Jobs, and the retired copies that some of them own."""

import contextlib

from storagemig.actions import migration
from storagemig.api.call import Call, Json
from storagemig.api.views import jobs as views
from storagemig.db import jobs
from storagemig.db.models.core import Job
from storagemig.errors import NotFound
from storagemig.states.jobs import JobKind


def index(call: Call) -> Json:
    project_id = call.scope or call.query.get("project_id")
    return call.listed("jobs", jobs.LISTING, views.job, project_id=project_id)


def show(call: Call) -> Json:
    return {"job": views.job(call, call.find(Job))}


def retired_copies(call: Call) -> Json:
    return call.listed(
        "retired_copies",
        jobs.LISTING,
        views.retired_copy,
        kind=JobKind.RETIRE_COPY,
        open=True,
        project_id=call.scope,
    )


def _retired(call: Call) -> Job:
    with contextlib.suppress(NotFound):
        job = call.find(Job)
        if job.kind == JobKind.RETIRE_COPY and not job.finished_at:
            return job
    raise NotFound(f"Retired copy {call.path['id']} could not be found.")


def show_retired_copy(call: Call) -> Json:
    return {"retired_copy": views.retired_copy(call, _retired(call))}


def delete_retired_copy(call: Call) -> None:
    migration.delete_retired_copy(call.session, _retired(call))
