"""Jobs on shares that start in the scheduler and end in a manager: what both have in common."""

import functools

from storagemig.actions import migration as migration_actions
from storagemig.actions.migration_order import Order
from storagemig.db import migration, rows, shares
from storagemig.db.database import Session
from storagemig.db.models.shares import Instance, Server, Share
from storagemig.jobs.work import Work
from storagemig.states.jobs import JobKind
from storagemig.states.migration import IDLE
from storagemig.states.replication import REPLICA
from storagemig.states.shares import SERVER, SHARE, Status


class ShareWork(Work):
    def share(self, session: Session) -> Share:
        return rows.get(session, Share, self.job.share_id or "")

    def hold_share(self, session: Session) -> Share:
        return rows.held(session, Share, self.job.share_id or "")

    def instance(self, session: Session) -> Instance:
        """The replica that the job is about, or else its share's active instance."""
        if self.job.resource_type == "share_replica":
            return rows.get(session, Instance, self.job.resource_id)
        return self.share(session).primary

    def hold_instance(self, session: Session) -> Instance:
        self.hold_share(session)
        return self.instance(session)

    def taken_over(self, session: Session) -> None:
        if self.job.share_id:
            shares.raise_epoch(session, self.job.share_id)


class CreatesShare(ShareWork):
    kind = JobKind.CREATE_SHARE
    failure = "The share could not be created"

    def failed(self, session: Session) -> None:
        rows.swap(session, self.hold_instance(session), SHARE, "create failed")


class ManagesShare(ShareWork):
    kind = JobKind.MANAGE_SHARE
    failure = "The share could not be adopted"

    def failed(self, session: Session) -> None:
        # Nothing was adopted, so the record must not keep its server from moving.
        rows.swap(session, self.hold_instance(session), SHARE, "manage failed", server_id=None)


class CreatesReplica(ShareWork):
    kind = JobKind.CREATE_REPLICA
    failure = "The replica could not be created"

    def failed(self, session: Session) -> None:
        replica = self.hold_instance(session)
        rows.swap(session, replica, SHARE, "create failed")
        rows.swap(session, replica, REPLICA, "failed")


class ResizesShare(ShareWork):
    kind = JobKind.RESIZE_SHARE
    failure = "The share could not be resized"

    def leave_available(self) -> None:
        """The coming failure is a refusal that changed nothing."""
        self.job.result["unchanged"] = True

    def failed(self, session: Session) -> None:
        share = self.hold_share(session)
        share.pending_size = None
        unchanged = self.job.result.get("unchanged")
        for event in ["resized"] if unchanged else ["extend failed", "shrink failed"]:
            rows.swap(session, share.primary, SHARE, event)


class Migrates(Work):
    kind = JobKind.MIGRATE
    failure = "The migration failed"

    @functools.cached_property
    def order(self) -> Order:
        return Order(**self.job.params)

    def subject(self, session: Session) -> migration.Subject:
        return migration.subject(session, self.job.resource_type, self.job.resource_id)

    def cargo(self, session: Session) -> migration.Cargo:
        return self.order.cargo(session, self.subject(session))

    def advance(self, session: Session, event: str) -> bool:
        advanced = migration_actions.advance(session, self.subject(session), self.job, event)
        self.wake_parent(session)
        return advanced

    def failed(self, session: Session) -> None:
        self.stay(session, "failed")

    def cancelled(self, session: Session) -> None:
        self.stay(session, "cancelled")

    def stay(self, session: Session, event: str, *, usable: bool = True) -> None:
        """End with everything still at the source."""
        subject = rows.lock(session, self.subject(session))
        if not self.advance(session, event) and subject.task_state not in IDLE:
            self.advance(session, "failed")
        # An administrator's reset stands, and the shares follow it.
        migration.update_shares(session, self.job.id, task_state=subject.task_state)
        migration.release(session, self.job.id, Status.AVAILABLE if usable else Status.ERROR)
        if isinstance(subject, Server):
            rows.swap(session, subject, SERVER, "released" if usable else "move failed")
