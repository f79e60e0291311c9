"""Moves a share server, or one share, in two phases. It runs on the source's manager."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NoReturn

import msgspec

from storagemig.db import for_drivers, messages, migration, rows
from storagemig.db.database import Session
from storagemig.db.models.core import Job
from storagemig.db.models.shares import Server
from storagemig.drivers.base import DriverError
from storagemig.drivers.share import Deferred, OverBudget, ShareDriver
from storagemig.drivers.share_data import Controls, Cutover, Migration, Progress
from storagemig.jobs.share_outcomes import Migrates
from storagemig.jobs.work import Cancel, Step, Wait
from storagemig.manager.shares import arrival, cutover_timing, destination, retired
from storagemig.states.jobs import THE_COPY
from storagemig.states.migration import PHASE1, TaskState

_RULES_POLL = 0.05
_IDLE_POLL_FACTOR = 10


class Migrate(Migrates):
    _moving: Migration | None = None
    """Kept from the cut-over, so that the outage does not include reading it again."""

    def steps(self) -> Sequence[Step]:
        return [
            # The scheduler has already given a lone share its server.
            Step(self.check, undo=self.remove_destination),
            Step(self.prepare_destination),
            Step(self.start_copy, undo=self.discard_copy),
            Step(self.follow_copy),
            Step(self.cut_over, no_return=True),
            Step(self.serve_from_destination),
        ]

    @property
    def driver(self) -> ShareDriver:
        return self.site.driver(ShareDriver)

    def check(self) -> None:
        with self.read() as session:
            self._wanted_subject(session)
            if migration.has_pending_rules(session, self.job.id):
                raise Wait("access rules that are being applied", _RULES_POLL)
            has_snapshots = migration.has_snapshots(session, self.cargo(session))
            planned = self._describe(session)
        offer = self.driver.share_server_migration_check_compatibility(planned)
        if objections := self.order.objections(offer, has_snapshots, planned):
            raise DriverError(" ".join(objections))
        with self.commit():
            self.job.result["unseen_writers"] = list(offer.unseen_writers)

    def prepare_destination(self) -> None:
        with self.read() as session:
            self._wanted_subject(session)
            planned = self._describe(session)
        destination.prepare(self, planned)
        with self.commit() as session:
            self.advance(session, "prepared")

    def remove_destination(self) -> None:
        destination.remove(self)

    def start_copy(self) -> None:
        self.driver.share_server_migration_start(self._migration())
        with self.commit() as session:
            self.advance(session, "copying")

    def discard_copy(self) -> None:
        if self.driver.implements(ShareDriver, "share_server_migration_cancel"):
            self.driver.share_server_migration_cancel(self._migration())

    def follow_copy(self) -> None:
        """Phase 1, and the wait after it, in which the driver goes on following changes."""
        with self.read() as session:
            state = self._wanted_subject(session).task_state
            moving = self._describe(session) if state != TaskState.COMPLETING else None
        if moving:
            self._await_cutover(state, self._poll(moving))
        # Nothing is fenced unless the destination is there to take over.
        self.site.ping(self.order.host)
        with self.commit() as session:
            if moving and not self._complete_unasked(session):
                raise Wait("a change of state", 0)

    def cut_over(self) -> None:
        moving = self._migration()
        try:
            cutover = self.driver.share_server_migration_complete(moving)
        except Deferred as error:
            self._put_back(error)
        self._moving = moving
        with self.commit():
            self.job.result["cutover"] = msgspec.to_builtins(cutover)
            self._note(cutover.progress, outage=cutover.outage, last_error=None, percent=100)

    def serve_from_destination(self) -> None:
        moving = self._moving or self._migration()
        driver = self.site.driver(ShareDriver, self.order.host)
        exports = driver.ensure_shares(arrival.at_destination(moving))
        if missing := [one.share_id for one in moving.instances if one.id not in exports]:
            raise DriverError(f"{self.order.host} does not serve share {missing[0]}.")
        with self.commit() as session:
            arrival.record(self, session, exports)
            self._retire_source(session, moving)

    def failed(self, session: Session) -> None:
        if "cutover" in self.job.result:
            # The data has moved, so the records must follow it even though it is not served.
            moving = self._describe(session)
            arrival.record(self, session, None)
            self._retire_source(session, moving, keep=True)
            return
        in_phase2 = self.job.step == self.cut_over.__name__
        if in_phase2 or self.undo_error:
            retired.abandon_destination(self, session, self._describe(session))
        self.stay(session, "failed", usable=not in_phase2)

    def _poll(self, moving: Migration) -> bool:
        is_done = self.driver.share_server_migration_continue(moving)
        if self.driver.implements(ShareDriver, "share_server_migration_get_progress"):
            self._note(self.driver.share_server_migration_get_progress(moving))
        if is_done:
            self._note(None, percent=100)
        return is_done

    def _await_cutover(self, state: str | None, is_done: bool) -> None:
        """Return only if an automatic cut-over is due."""
        controls, interval = self.job.controls, self.conf.migration.poll_interval
        unverified = controls.get("verify") and not self.job.progress.get("verification")
        hold = cutover_timing.hold(self.job, self.conf.migration.cutover_attempts)
        # With the controls that it follows from, because it is out of date once they change.
        needs = hold.needs if hold and is_done else None
        self.job.result["hold"] = {"needs": needs, "controls": controls}
        if is_done and state != TaskState.PHASE1_DONE:
            with self.write() as session:
                self.advance(session, "copied")
        elif not is_done and state == TaskState.PHASE1_DONE and unverified:
            with self.write() as session:
                self.advance(session, "verify")
        if controls.get("paused"):
            raise Wait("the operator to resume it", interval * _IDLE_POLL_FACTOR)
        if not is_done:
            raise Wait(THE_COPY, interval)
        if (is_idle := bool(hold and hold.is_long)) != self.job.result.get("idle", False):
            self.job.result["idle"] = is_idle
            with self.write() as session:
                self.wake_parent(session)
        if hold:
            raise Wait(hold.waiting_for, min(hold.seconds, interval * _IDLE_POLL_FACTOR))

    def _complete_unasked(self, session: Session) -> bool:
        """Unless the operator has paused it, or the like, since its controls were read."""
        rows.lock(session, self.subject(session))
        is_unchanged = rows.get(session, Job, self.job.id).controls == self.job.controls
        return is_unchanged and self.advance(session, "complete")

    def _put_back(self, error: Deferred) -> NoReturn:
        reason = messages.storable(str(error))
        is_news = reason != self.job.progress.get("last_error")
        self._note(None, last_error=reason)
        cutover_timing.back_off(self.job, over_budget=isinstance(error, OverBudget))
        with self.write(resume_at=self.follow_copy) as session:
            self.advance(session, "put back")
            if is_news:
                messages.about_job(session, self.job, f"The cut-over was put back: {reason}")
        raise Wait(THE_COPY, 0)

    def _retire_source(self, session: Session, moving: Migration, keep: bool = False) -> None:
        cutover = msgspec.convert(self.job.result["cutover"], Cutover)
        retired.retire_source(self, session, moving, cutover, keep=keep or cutover.keep_retired)

    def _note(self, progress: Progress | None, **more: Any) -> None:
        self.job.progress |= {**(msgspec.to_builtins(progress) if progress else {}), **more}

    def _wanted_subject(self, session: Session) -> migration.Subject:
        subject = self.subject(session)
        if subject.task_state not in (*PHASE1, TaskState.COMPLETING):
            raise Cancel
        return subject

    def _migration(self) -> Migration:
        with self.read() as session:
            return self._describe(session)

    def _describe(self, session: Session) -> Migration:
        result = self.job.result
        self.job.controls = rows.get(session, Job, self.job.id).controls
        server = session.get(Server, result.get("destination_server_id") or "")
        return dataclasses.replace(
            self.order.for_driver(session, self.cargo(session), result["pool"]),
            id=self.job.id,
            destination_server=for_drivers.server(server) if server else None,
            controls=msgspec.convert(self.job.controls, Controls),
            epoch=self.job.epoch,
        )
