"""Jobs: queueing them, waking them, and the leases under which they run."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa
from oslo_context import context
from sqlalchemy.orm import Session

from storagemig import clock
from storagemig.db import events, rows
from storagemig.db.listing import Listing
from storagemig.db.models.base import Resource
from storagemig.db.models.core import Job
from storagemig.db.models.shares import Instance, Share
from storagemig.states.jobs import JobKind, JobState

_OPEN = Job.finished_at.is_(None)
_LONG_AGO = datetime(2000, 1, 1)

LISTING = Listing(
    Job,
    {
        name: getattr(Job, name)
        for name in (
            *("kind", "state", "host", "project_id", "request_id", "finished_at"),
            *("resource_type", "resource_id", "resource_name", "share_id", "parent_id"),
        )
    },
    {"open": lambda wanted: _OPEN if wanted else sa.not_(_OPEN)},
)


def queue(session: Session, kind: JobKind, resource: Resource, host: str, **columns: Any) -> Job:
    """Add a job for the request at hand. Its host is woken when the transaction commits."""
    caller = context.get_current()
    about = _about(resource)
    columns = {
        **about,
        "project_id": about["project_id"] or (caller and caller.project_id) or "",
        "user_id": caller and caller.user_id,
        "request_id": caller and caller.request_id,
        **columns,
    }
    job = Job(
        kind=kind,
        host=host,
        state=JobState.QUEUED,
        due_at=clock.now(),
        **columns,
    )
    rows.add(session, job)
    announce(session, host, job.id)
    return job


def _about(resource: Resource) -> dict[str, str | None]:
    """The columns that say what a job works on. A replica goes by its share's name and project."""
    named: Resource = resource
    resource_type = resource.noun.replace(" ", "_")
    if isinstance(resource, Instance):
        named, resource_type = resource.share, "share_replica"
    return {
        "resource_id": resource.id,
        "resource_type": resource_type,
        "resource_name": getattr(named, "name", None),
        "project_id": getattr(named, "project_id", None),
        "share_id": named.id if isinstance(named, Share) else getattr(named, "share_id", None),
    }


def announce(session: Session, host: str, job_id: str) -> None:
    events.announce(session, events.Wake(host, job_id))


def wake(session: Session, job: Job) -> bool:
    """Have an open job look at its resource again, and say whether it was still open."""
    due = sa.update(Job).where(Job.id == job.id, _OPEN)
    if not rows.changed(session, due.values(due_at=clock.now(), wakeups=Job.wakeups + 1)):
        return False
    session.refresh(job, ["host"])
    announce(session, job.host, job.id)
    return True


def wake_or_queue(
    session: Session, kind: JobKind, resource: Resource, host: str, **columns: Any
) -> Job:
    """Keep one open job of this kind for the resource, whose row the caller holds."""
    job = find_open(session, kind, resource.id)
    if job and wake(session, job):
        return job
    return queue(session, kind, resource, host, **columns)


def steer(session: Session, job: Job, **controls: Any) -> None:
    """Change some of a job's controls, and wake it."""
    rows.lock(session, job)
    job.controls = {**job.controls, **controls}
    wake(session, job)


def find_open(session: Session, kind: JobKind, resource_id: str) -> Job | None:
    return session.scalar(sa.select(Job).filter_by(resource_id=resource_id, kind=kind).where(_OPEN))


def latest(session: Session, kind: JobKind, resource_id: str) -> Job | None:
    query = sa.select(Job).filter_by(resource_id=resource_id, kind=kind)
    return session.scalar(query.order_by(Job.created_at.desc()).limit(1))


def open_for_share(session: Session, share_id: str) -> Sequence[Job]:
    query = sa.select(Job).where(Job.share_id == share_id, _OPEN).order_by(Job.created_at)
    return session.scalars(query).all()


def _claimable(host: str, owner: str) -> sa.ColumnElement[bool]:
    free = sa.or_(Job.lease_owner.is_(None), Job.lease_expires_at < clock.now())
    return sa.and_(Job.host == host, _OPEN, sa.or_(Job.lease_owner == owner, free))


def claim(session: Session, job_id: str, host: str, owner: str, lease: float) -> Job | None:
    """Take the job's lease, unless it has ended, has moved on, or is another's.

    A new owner raises its epoch, and its attempts too if the last one fell silent in a step.
    """
    same_owner = Job.lease_owner == owner
    died_in_a_step = sa.and_(Job.state == JobState.RUNNING, sa.not_(same_owner))
    # MySQL assigns from left to right, so the values that read other columns come first.
    take = (
        sa.update(Job)
        .where(Job.id == job_id, _claimable(host, owner))
        .ordered_values(
            (Job.attempts, Job.attempts + sa.case((died_in_a_step, 1), else_=0)),
            (Job.epoch, Job.epoch + sa.case((same_owner, 0), else_=1)),
            (Job.state, JobState.RUNNING),
            (Job.lease_owner, owner),
            (Job.lease_expires_at, clock.after(lease)),
        )
    )
    return session.get(Job, job_id) if rows.changed(session, take) else None


def _held(job: Job) -> sa.ColumnElement[bool]:
    return sa.and_(
        Job.id == job.id, Job.epoch == job.epoch, Job.lease_owner == job.lease_owner, _OPEN
    )


def is_held(session: Session, job: Job) -> bool:
    return session.scalar(sa.select(Job.id).where(_held(job))) is not None


def record(session: Session, job: Job, *, unless_woken: bool = False, **values: Any) -> bool:
    """Write to a job if its lease is still the one under which it was claimed."""
    update = sa.update(Job).where(_held(job)).values(updated_at=clock.now(), **values)
    if unless_woken:
        update = update.where(Job.wakeups == job.wakeups)
    if not rows.changed(session, update):
        return False
    if values.get("finished_at"):
        events.announce_states(session, Job.noun, (job.id,), values)
    return True


def unless_woken(job: Job, due_at: datetime | None) -> Any:
    """A value for ``due_at`` that keeps any wake-up since the job was claimed."""
    return sa.case(
        (Job.wakeups == job.wakeups, sa.literal(due_at, Job.due_at.type)), else_=Job.due_at
    )


def take_away(session: Session, job: Job, reason: str) -> bool:
    """End a job whose host is gone. If that host returns, its writes are refused."""
    end = sa.update(Job).where(Job.id == job.id, _OPEN)
    values = {"state": JobState.FAILED, "error": reason, "finished_at": clock.now()}
    if not rows.changed(session, end.values(waiting_for=None, waiting_since=None, **values)):
        return False
    events.announce_states(session, Job.noun, (job.id,), values)
    return True


def neglected(session: Session, host: str, owner: str) -> Sequence[str]:
    """Ids of jobs that are due, or whose owner has died."""
    orphaned = sa.or_(Job.lease_owner.is_(None), Job.lease_owner != owner)
    needs_a_run = sa.or_(orphaned, Job.due_at <= clock.now(), Job.state == JobState.RUNNING)
    query = sa.select(Job.id).where(_claimable(host, owner), needs_a_run)
    return session.scalars(query.order_by(Job.created_at)).all()


def owners(session: Session, host: str) -> set[str]:
    names = session.scalars(sa.select(Job.lease_owner).where(_OPEN, Job.host == host).distinct())
    return {name for name in names if name}


def _unlocked(session: Session, *conditions: sa.ColumnElement[bool]) -> Sequence[str]:
    """Lock the open jobs that nobody is writing. Waiting for many rows would invite deadlocks."""
    query = sa.select(Job.id).where(_OPEN, *conditions)
    if not (ids := session.scalars(query).all()):
        return ids
    return session.scalars(query.where(Job.id.in_(ids)).with_for_update(skip_locked=True)).all()


def _update(session: Session, ids: Sequence[str], **values: Any) -> None:
    if ids:
        update = sa.update(Job).where(Job.id.in_(ids))
        rows.changed(session, update.values(updated_at=Job.updated_at, **values))


def renew(session: Session, host: str, owner: str, lease: float) -> None:
    mine = _unlocked(session, Job.host == host, Job.lease_owner == owner)
    _update(session, mine, lease_expires_at=clock.after(lease))


def release(session: Session, host: str, owner: str, keep: Collection[str]) -> None:
    """Offer an owner's jobs to the host's other services. None of them died in a step."""
    mine = _unlocked(session, Job.host == host, Job.lease_owner == owner, Job.id.not_in(keep))
    state = sa.case((Job.state == JobState.RUNNING, JobState.QUEUED.value), else_=Job.state)
    _update(session, mine, lease_owner=None, state=state)
    for job_id in mine:
        announce(session, host, job_id)


def expire_leases(session: Session, owner: str | None = None) -> None:
    """Let others take over at once from an owner that has died, or from all."""
    held = Job.lease_owner == owner if owner else Job.lease_owner.is_not(None)
    _update(session, _unlocked(session, held), lease_expires_at=_LONG_AGO)


def purge(session: Session, before: datetime) -> None:
    rows.changed(session, sa.delete(Job).where(Job.finished_at < before))
