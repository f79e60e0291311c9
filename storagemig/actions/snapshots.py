"""Taking and deleting snapshots."""

from datetime import timedelta

from oslo_config import cfg

from storagemig import clock
from storagemig.actions import deletion, quotas, replicas
from storagemig.actions.claims import backend_of, claim, claim_share, hold_share, sentence
from storagemig.db import jobs, rows, shares
from storagemig.db.database import Session
from storagemig.db.models.shares import Share, Snapshot
from storagemig.errors import Conflict, Forbidden, Refusal
from storagemig.states.jobs import JobKind
from storagemig.states.shares import SHARE, SNAPSHOT, Status


class NoSnapshotSupport(Refusal):
    status = 422


def create(session: Session, conf: cfg.ConfigOpts, share: Share, snapshot: Snapshot) -> Snapshot:
    if not share.snapshot_support:
        raise NoSnapshotSupport(f"The type of {share.label} lacks snapshot_support.")
    claim_share(session, share, SHARE, "snapshot")
    quotas.require_room(session, conf, share.project_id, snapshots=1, snapshot_gigabytes=share.size)
    # A revert goes by this order, so it must hold even when the API servers' clocks differ.
    earliest = [earlier.created_at + timedelta(microseconds=1) for earlier in share.snapshots]
    snapshot.created_at = max([clock.now(), *earliest])
    snapshot.project_id, snapshot.size = share.project_id, share.size
    snapshot.status = Status.CREATING
    share.snapshots.append(snapshot)
    session.flush()
    jobs.queue(session, JobKind.CREATE_SNAPSHOT, snapshot, backend_of(share))
    return snapshot


def delete(session: Session, snapshot: Snapshot, force: bool = False) -> None:
    share = snapshot.share
    hold_share(session, share, Forbidden, force)
    if share.primary.status == Status.REVERTING:
        raise Conflict(f"{sentence(share.label)} is reverting; try again when that has ended.")
    if child := shares.being_created_from(session, snapshot.id):
        raise Conflict(f"{sentence(child.label)} is being created from {snapshot.label}.")
    event = "force delete" if force else "delete"
    claim(session, snapshot, SNAPSHOT, event, Forbidden, is_taken=False)
    if not deletion.queue(session, JobKind.DELETE_SNAPSHOT, snapshot, share.primary, force):
        remove(session, share, snapshot)


def remove(session: Session, share: Share, snapshot: Snapshot) -> None:
    session.delete(snapshot)
    replicas.catch_up(session, share)


def reset_status(session: Session, snapshot: Snapshot, status: str) -> None:
    rows.lock(session, snapshot).status = status
