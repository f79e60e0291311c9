"""Taking and deleting snapshots, and reverting a share to one."""

from datetime import timedelta

from oslo_config import cfg

from storagemig import clock
from storagemig.actions import quotas
from storagemig.actions.claims import backend_of, claim, claim_share, hold_share, sentence
from storagemig.actions.shares import reserve_size
from storagemig.db import jobs, rows, shares
from storagemig.db.database import Session
from storagemig.db.models.shares import Share, Snapshot
from storagemig.errors import Conflict, Forbidden, Invalid, NotFound, Refusal
from storagemig.states.jobs import JobKind
from storagemig.states.shares import REVERT, SHARE, SNAPSHOT, RulesStatus, Status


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
    hold_share(session, share, Forbidden)
    if share.primary.status == Status.REVERTING:
        raise Conflict(f"{sentence(share.label)} is reverting; try again when that has ended.")
    if child := shares.being_created_from(session, snapshot.id):
        raise Conflict(f"{sentence(child.label)} is being created from {snapshot.label}.")
    event = "force delete" if force else "delete"
    claim(session, snapshot, SNAPSHOT, event, Forbidden, is_taken=False)
    jobs.wake_or_queue(session, JobKind.DELETE_SNAPSHOT, snapshot, backend_of(share))


def reset_status(session: Session, snapshot: Snapshot, status: str) -> None:
    rows.lock(session, snapshot).status = status


def revert(session: Session, conf: cfg.ConfigOpts, share: Share, snapshot: Snapshot) -> None:
    if snapshot.share_id != share.id:
        raise Invalid(f"{sentence(snapshot.label)} is not a snapshot of {share.label}.")
    if not share.revert_to_snapshot_support:
        raise Invalid(f"The type of {share.label} lacks revert_to_snapshot_support.")
    label = snapshot.label
    # Snapshots come and go under the share's lock, so the latest cannot change after this.
    claim_share(session, share, REVERT, "revert", Conflict)
    try:
        claim(session, rows.lock(session, snapshot), SNAPSHOT, "restore", Conflict)
    except NotFound as error:
        raise Invalid(str(error)) from error
    if (latest := share.snapshots[-1]) is not snapshot:
        raise Conflict(
            f"{sentence(label)} is not the latest of {share.label}; "
            f"revert to {latest.name or latest.id}, or delete it first.",
            code="not_latest",
        )
    if not snapshot.is_taken:
        raise Conflict(f"{sentence(label)} was never finished, so it cannot be restored.")
    if share.primary.access_rules_status != RulesStatus.ACTIVE:
        raise Conflict(
            f"The access rules of {share.label} are not all active; "
            "wait for them, or deny those in error."
        )
    reserve_size(session, conf, share, snapshot.size)
    shares.raise_epoch(session, share.id)
    jobs.queue(
        session, JobKind.REVERT, share, backend_of(share), params={"snapshot_id": snapshot.id}
    )
