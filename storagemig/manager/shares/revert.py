"""Reverts a share to its latest snapshot."""

from collections.abc import Sequence

from storagemig.actions import replicas
from storagemig.db import for_drivers, messages, rows, shares
from storagemig.db.database import Session
from storagemig.db.models.shares import Share, Snapshot
from storagemig.drivers.share import Deferred
from storagemig.jobs.work import Step
from storagemig.manager.shares.base import DriverWork
from storagemig.states.jobs import JobKind
from storagemig.states.revert import REVERT
from storagemig.states.shares import SNAPSHOT


class Revert(DriverWork):
    kind = JobKind.REVERT
    failure = "The share could not be reverted"

    def steps(self) -> Sequence[Step]:
        return [Step(self.take_turn), Step(self.restore, no_return=True)]

    def restore(self) -> None:
        with self.read() as session:
            copies, own = self.copies(session)
            snapshot = for_drivers.snapshot(self._snapshot(session))
        try:
            if len(copies) > 1:
                self.driver.revert_to_replicated_snapshot(copies, own, snapshot)
            else:
                self.driver.revert_to_snapshot(own, snapshot)
        except Deferred:
            self.job.result["unchanged"] = True
            raise
        with self.commit() as session:
            share = self._end(session, "reverted")
            share.size = snapshot.size_gb
            text = f"The share was reverted to {self._snapshot(session).label}."
            messages.about_job(session, self.job, text, level="INFO")

    def failed(self, session: Session) -> None:
        self._end(session, "put back" if self.job.result.get("unchanged") else "failed")

    def _end(self, session: Session, event: str) -> Share:
        share = self.hold_share(session)
        share.pending_size = None
        rows.swap(session, share.primary, REVERT, event)
        rows.swap(session, self._snapshot(session), SNAPSHOT, "restore ended")
        shares.raise_epoch(session, share.id)
        replicas.catch_up(session, share, stale=event != "put back")
        return share

    def _snapshot(self, session: Session) -> Snapshot:
        return rows.get(session, Snapshot, self.job.params["snapshot_id"])
