"""Reverting a share to its latest snapshot."""

from oslo_config import cfg

from storagemig.actions.claims import backend_of, claim, claim_share, sentence
from storagemig.actions.shares import reserve_size
from storagemig.db import jobs, rows, shares
from storagemig.db.database import Session
from storagemig.db.models.shares import Share, Snapshot
from storagemig.errors import Conflict, Invalid, NotFound
from storagemig.states.jobs import JobKind
from storagemig.states.revert import REVERT
from storagemig.states.shares import SNAPSHOT, RulesStatus


def start(session: Session, conf: cfg.ConfigOpts, share: Share, snapshot: Snapshot) -> None:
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
