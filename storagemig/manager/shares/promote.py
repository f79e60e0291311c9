"""Makes a secondary the active replica: planned if the old one can be fenced, else a disaster."""

from collections.abc import Sequence

from storagemig.actions import access, replicas
from storagemig.db import for_drivers, messages, rows, services, shares
from storagemig.db.database import Session
from storagemig.db.models.shares import Instance, Share
from storagemig.drivers import share_data
from storagemig.drivers.share import Deferred, ShareDriver
from storagemig.jobs.work import Step
from storagemig.manager.shares.base import DriverWork
from storagemig.states.jobs import JobKind
from storagemig.states.replication import PROMOTE, REPLICA
from storagemig.states.shares import RulesStatus, Status


class Promote(DriverWork):
    kind = JobKind.PROMOTE
    failure = "The replica could not be promoted"

    def steps(self) -> Sequence[Step]:
        return [Step(self.fence_old, undo=self.unfence_old), Step(self.promote_new)]

    def fence_old(self) -> None:
        copies, old, is_up = self._old()
        planned = False
        if old.id == self.job.resource_id:
            planned = True
        elif is_up:
            driver = self.site.driver(ShareDriver, old.backend.host)
            try:
                planned = driver.demote_replica(copies, old, self.job.params["quiesce_wait"])
            except Deferred:
                self.job.result["unchanged"] = True
                raise
        with self.commit():
            self.job.result["planned"] = planned

    def unfence_old(self) -> None:
        copies, old, _ = self._old()
        if self.job.result.get("planned", not self.job.result.get("unchanged")):
            self.site.driver(ShareDriver, old.backend.host).restore_replica(copies, old)

    def promote_new(self) -> None:
        with self.read() as session:
            copies, own = self.copies(session)
        if own.active:  # but an earlier promote failed or was abandoned, perhaps after fencing it
            self.driver.restore_replica(copies, own)
            promotion = share_data.Promotion(self.driver.ensure_shares((own,)).get(own.id, ()))
        else:
            promotion = self.driver.promote_replica(copies, own, self.job.result["planned"])
        with self.commit() as session:
            share = self.hold_share(session)
            self._switch(session, share, promotion)
            self._report_losses(session, share, promotion)

    def failed(self, session: Session) -> None:
        share = self.hold_share(session)
        if not self.job.result.get("unchanged"):
            for replica in share.instances:
                rows.swap(session, replica, REPLICA, "failed", state_was_reset=True)
        self._end(session, share)
        if self.job.result.get("unchanged"):
            # A manager that started during the promote has not been following its secondary.
            replicas.catch_up(session, share)

    def _switch(self, session: Session, share: Share, done: share_data.Promotion) -> None:
        new, old = self.instance(session), rows.get(session, Instance, self.job.params["old_id"])
        unmeasured = dict.fromkeys(["last_synced_at", "lag_seconds", "stale_since"])
        rows.swap(session, old, REPLICA, "demoted", is_primary=False, **unmeasured)
        rows.swap(session, new, REPLICA, "promoted", is_primary=True, **unmeasured)
        # The old path is fenced. The demoted copy's own driver may give it another later.
        shares.set_exports(session, {old.id: done.demoted_exports, new.id: done.exports})
        self._end(session, share)
        replicas.catch_up(session, share, stale=True)

    def _end(self, session: Session, share: Share) -> None:
        rows.swap(session, self.instance(session), PROMOTE, "ended")
        shares.choose_instance(share)
        shares.raise_epoch(session, share.id)
        if any(one.access_rules_status == RulesStatus.SYNCING for one in share.instances):
            access.apply_rules(session, share)

    def _report_losses(self, session: Session, share: Share, done: share_data.Promotion) -> None:
        self.job.result["lost_seconds"] = done.lost_seconds
        for snapshot in share.snapshots:
            if snapshot.id in done.missing_snapshots:
                snapshot.status, snapshot.is_taken = Status.ERROR, False
                text = f"The promoted replica had not received {snapshot.label}."
                messages.about_job(session, self.job, text)
        if not self.job.result["planned"]:
            lost = (
                "It had never caught up, so any write may be lost."
                if done.lost_seconds is None
                else f"It was {done.lost_seconds:.1f} s behind, and writes from that time are lost."
            )
            text = f"The replica was promoted without the old active one. {lost}"
            messages.about_job(session, self.job, text, level="WARNING")

    def _old(self) -> tuple[for_drivers.Instances, share_data.Instance, bool]:
        """Every copy, the one that was active, and whether its manager is up."""
        with self.read() as session:
            copies, _ = self.copies(session)
            old = next(copy for copy in copies if copy.id == self.job.params["old_id"])
            return copies, old, services.host_is_up(session, old.backend.host)
