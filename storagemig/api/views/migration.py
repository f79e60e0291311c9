"""What the root API tells of a migration's job."""

from storagemig.api.call import Json
from storagemig.db.models.core import Job
from storagemig.states.jobs import THE_COPY


def standstill(job: Job | None) -> Json:
    """Why it is not moving: in words, and as what it ``needs`` from the operator."""
    if not job or job.finished_at:
        return {"waiting_for": None, "needs": None}
    hold = job.result.get("hold", {})
    return {
        "waiting_for": None if job.waiting_for == THE_COPY else job.waiting_for,
        "needs": hold["needs"] if hold.get("controls") == job.controls else None,
    }
