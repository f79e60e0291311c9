"""Asking a manager to delete a share, a replica or a snapshot."""

from storagemig.actions.migration import advance
from storagemig.db import jobs, messages, migration, rows, services, shares
from storagemig.db.database import Session
from storagemig.db.models.base import Resource
from storagemig.db.models.core import Job
from storagemig.db.models.shares import Instance, Server
from storagemig.states.jobs import JobKind
from storagemig.states.shares import SERVER


def queue(
    session: Session, kind: JobKind, resource: Resource, instance: Instance, force: bool
) -> bool:
    """Return False if no manager serves the instance, so that the caller removes the record."""
    if not instance.backend:
        return False
    job = jobs.wake_or_queue(session, kind, resource, instance.backend)
    if not force:
        return True
    jobs.steer(session, job, force=True)
    if services.host_is_up(session, instance.backend):
        return True
    note_left_behind(session, job, reason := f"{instance.backend} is down.")
    jobs.take_away(session, job, reason)
    if instance.migration_id and kind != JobKind.DELETE_SNAPSHOT:
        _give_up_migration(session, instance)
    return False


def note_left_behind(session: Session, job: Job, reason: str) -> None:
    job.result = {**job.result, "left_on_back_end": reason}
    text = f"The record was deleted by force, and its data may remain: {reason}"
    messages.about_job(session, job, text)


def _give_up_migration(session: Session, leaving: Instance) -> None:
    """Cancel it. Its manager may never return to do that, so it ends with its last share."""
    job = rows.get(session, Job, leaving.migration_id or "")
    subject = rows.lock(session, migration.subject(session, job.resource_type, job.resource_id))
    if shares.count_instances(session, migration_id=job.id) > 1:
        advance(session, subject, job, "cancel")
        return
    advance(session, subject, job, "failed")
    jobs.take_away(session, job, "Its shares were deleted by force.")
    if isinstance(subject, Server):
        for server_id in subject.id, job.result.get("destination_server_id"):
            if server := session.get(Server, server_id or ""):
                rows.swap(session, server, SERVER, "move failed")
