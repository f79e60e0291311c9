"""Asking a manager to delete a share, a replica or a snapshot."""

from storagemig.db import jobs, services
from storagemig.db.database import Session
from storagemig.db.models.base import Resource
from storagemig.states.jobs import JobKind


def queue(
    session: Session, kind: JobKind, resource: Resource, backend: str | None, force: bool
) -> bool:
    """Return False if there is no manager to ask, so that the caller only removes the record."""
    if not backend:
        return False
    if force and not services.host_is_up(session, backend):
        if job := jobs.find_open(session, kind, resource.id):
            jobs.take_away(session, job, f"{backend} is down, so only the record was removed.")
        return False
    job = jobs.wake_or_queue(session, kind, resource, backend)
    if force:
        jobs.steer(session, job, force=True)
    return True
