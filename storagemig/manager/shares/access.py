"""Puts a share's access rules in force on all its instances."""

from collections.abc import Sequence

from storagemig.db import for_drivers, messages, rows
from storagemig.db.database import Session
from storagemig.db.models.shares import Share
from storagemig.drivers.base import DriverError, Superseded
from storagemig.drivers.share import ShareDriver
from storagemig.jobs.work import Step, Wait
from storagemig.manager.shares.base import SWITCH_POLL, DriverWork
from storagemig.states.jobs import JobKind
from storagemig.states.shares import RULE, RulesStatus, RuleState, Status


class UpdateAccess(DriverWork):
    kind = JobKind.UPDATE_ACCESS
    failure = "The access rules could not be applied"
    converges = True

    def steps(self) -> Sequence[Step]:
        return [Step(self.apply)]

    def apply(self) -> None:
        with self.read() as session:
            share = self.share(session)
            statuses = {instance.id: instance.status for instance in share.instances}
            if Status.REPLICATION_CHANGE in statuses.values():
                raise Wait("the share's promote", SWITCH_POLL)
            denied = {rule.id for rule in share.rules if rule.state == RuleState.QUEUED_TO_DENY}
            copies = for_drivers.instances(session, share_id=share.id)
        refused: set[str] = set()
        for copy in copies:
            if copy.active or statuses[copy.id] not in (Status.CREATING, Status.ERROR):
                try:
                    driver = self.site.driver(ShareDriver, copy.backend.host)
                    refused.update(driver.update_access(copy))
                except DriverError as error:
                    # A secondary that is down or broken gets every rule at its next update.
                    if copy.active or isinstance(error, Superseded):
                        raise
        with self.commit() as session:
            share = self.hold_share(session)
            self._record(session, share, {rule.id for rule in copies[0].rules}, denied, refused)
            self._summarize(share)

    def _record(
        self, session: Session, share: Share, sent: set[str], denied: set[str], refused: set[str]
    ) -> None:
        for rule in list(share.rules):
            if rule.id in denied:
                share.rules.remove(rule)
            elif rule.id in sent and rule.id not in refused:
                rows.swap(session, rule, RULE, "applied")
            elif rule.id in refused and rule.state in (RuleState.QUEUED_TO_APPLY, RuleState.ACTIVE):
                rows.swap(session, rule, RULE, "failed")
                text = (
                    f"The back end cannot apply the {rule.access_type} rule for {rule.access_to}."
                )
                messages.about_job(session, self.job, text)

    def failed(self, session: Session) -> None:
        share = self.hold_share(session)
        for rule in share.rules:
            if rule.state != RuleState.ACTIVE:
                rows.swap(session, rule, RULE, "failed")
        self._summarize(share)

    def _summarize(self, share: Share) -> None:
        states = {rule.state for rule in share.rules}
        if states - {RuleState.ACTIVE, RuleState.ERROR}:
            return
        for instance in share.instances:
            failed = RuleState.ERROR in states
            instance.access_rules_status = RulesStatus.ERROR if failed else RulesStatus.ACTIVE
