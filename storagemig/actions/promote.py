"""Promoting a replica, whether planned or after a disaster."""

from storagemig.actions.claims import claim, sentence
from storagemig.db import jobs, rows, services, shares
from storagemig.db.database import Session
from storagemig.db.models.shares import Instance, Share
from storagemig.errors import Conflict, Forbidden, Invalid
from storagemig.states.jobs import JobKind
from storagemig.states.replication import PROMOTE, ReplicaState
from storagemig.states.shares import AT_REST, SNAPSHOT, Status


def start(
    session: Session, replica: Instance, quiesce_wait: float | None, may_lose_data: bool
) -> bool:
    """Start a promote, and return False if the replica is active already."""
    share = rows.lock(session, replica.share)
    was_stranded = _abandon_stranded_promote(session, share)
    if replica.is_primary and replica.replica_state == ReplicaState.ACTIVE and not was_stranded:
        return False
    state, old = replica.replica_state, share.primary
    claim(session, replica, PROMOTE, "promote")
    if state != ReplicaState.IN_SYNC and not may_lose_data:
        raise Forbidden(
            f"{sentence(replica.label)} is {state}, so promoting it may lose data; "
            "wait until it is in_sync, or ask an administrator."
        )
    if not replica.backend:
        raise Invalid(f"{sentence(replica.label)} was never placed on a back end; delete it.")
    if not services.host_is_up(session, replica.backend):
        raise Conflict(f"The manager of {replica.label} is down; start it, or promote another.")
    old_is_down = not services.host_is_up(session, old.backend)
    for other in share.instances:
        if other is replica or (other is old and old_is_down):
            continue
        is_moving = other.migration_id and services.host_is_up(session, other.backend)
        switching = is_moving or jobs.find_open(session, JobKind.PROMOTE, other.id)
        if switching or (other is old and other.status not in AT_REST):
            raise Conflict(
                f"{sentence(other.label)} is {other.status}; try again when that has ended.",
                code="invalid_state",
            )
    if old_is_down and old is not replica:
        _abandon_work_on(session, old)
    shares.choose_instance(share)
    shares.raise_epoch(session, share.id)
    params = {"old_id": old.id, "quiesce_wait": quiesce_wait}
    jobs.queue(session, JobKind.PROMOTE, replica, replica.backend, params=params)
    return True


def _abandon_stranded_promote(session: Session, share: Share) -> bool:
    """A promote whose manager is down must neither block another nor finish after it."""
    for job in jobs.open_for_share(session, share.id):
        if job.kind == JobKind.PROMOTE and not services.host_is_up(session, job.host):
            jobs.take_away(session, job, f"Another promote began while {job.host} was down.")
            rows.swap(session, rows.get(session, Instance, job.resource_id), PROMOTE, "ended")
            return True
    return False


def _abandon_work_on(session: Session, old: Instance) -> None:
    """A fail-over must not wait for work that a dead manager left half done."""
    share = old.share
    if old.migration_id:
        # The migration goes on when its manager is back, but of a secondary.
        share.task_state = None if share.moved_with_server else share.task_state
        for snapshot in share.snapshots:
            rows.swap(session, snapshot, SNAPSHOT, "released")
        return
    harmless = JobKind.UPDATE_REPLICA, JobKind.RETIRE_COPY
    for job in jobs.open_for_share(session, share.id):
        if job.host == old.backend and job.kind not in harmless:
            jobs.take_away(session, job, f"The share failed over while {old.backend} was down.")
    for snapshot in share.snapshots:
        for event in "create failed", "delete failed", "restore ended":
            rows.swap(session, snapshot, SNAPSHOT, event)
    if old.status not in AT_REST:
        old.status = Status.AVAILABLE
    share.pending_size = None
