"""The one flow of every volume job: plan, record the plan, carry it out, and look again."""

from collections.abc import Sequence
from dataclasses import replace

from storagemig import crashpoints
from storagemig.db import messages, rows, volumes
from storagemig.db.database import Session
from storagemig.db.models.core import Job
from storagemig.db.models.volumes import Volume
from storagemig.drivers.base import DriverError, TryAgain
from storagemig.drivers.volume import VolumeDriver
from storagemig.jobs.volume_outcomes import VolumeWork
from storagemig.jobs.work import Cancel, Step, Wait
from storagemig.manager.volumes import plan
from storagemig.manager.volumes.goal import MAX_FAILURES, Goal
from storagemig.manager.volumes.survey import REAL_DRIVER, Survey
from storagemig.states.jobs import JobKind
from storagemig.states.volume import VolumeState
from storagemig.states.volume_layout import Attachment, Layout


class Converge(VolumeWork):
    def steps(self) -> Sequence[Step]:
        # Nothing is undone: a rollback is one more request to converge on.
        return [Step(self.converge, no_return=True)]

    def taken_over(self, session: Session) -> None:
        volumes.raise_epoch(session, self.job.resource_id)

    def converge(self) -> None:
        survey = self._survey()
        while self._advance(survey):
            survey = self._survey()
        if survey.goal.deleting:
            self._delete(survey)
        else:
            self._conclude(survey)

    def _survey(self) -> Survey:
        with self.read() as session:
            job = rows.get(session, Job, self.job.id)
            if (job.kind, job.params) != (self.job.kind, self.job.params):
                raise Wait("newer work that has joined this job", 0)
            # This look answers every wake-up so far, so they need not start the job over.
            self.job.wakeups = job.wakeups
            volume = rows.get(session, Volume, self.job.resource_id)
            if volume.state == VolumeState.ERROR:
                raise DriverError(volume.layout.problem)
            return Survey.of(session, volume, self.site.driver(VolumeDriver))

    def _advance(self, survey: Survey) -> bool:
        """Do one round of work, and say whether there was any."""
        if not survey.has_its_driver:
            self._change_driver(survey)
            return True
        try:
            if not (planned := survey.plan()):
                return False
            if self._record_plan(survey, *planned):
                self._carry_out(survey, planned[1])
        except DriverError as error:
            # An engine that may still write cannot be given up on, so this is a wait.
            reason = (
                str(error) if isinstance(error, TryAgain) else f"its driver to recover: {error}"
            )
            self._show_waiting(survey, reason)
            raise TryAgain(reason) from error
        return True

    def _record_plan(self, survey: Survey, attachment: Attachment, layout: Layout) -> bool:
        """Say whether the plan stands. It does not if a request has overtaken it."""
        with self.write() as session:
            volume = self.hold_volume(session)
            if not survey.is_current(volume):
                return False
            if attachment != volume.attachment:
                self._note_lost_node(session, volume)
                volumes.set_attachment(volume, attachment)
            volume.layout = layout
            volumes.settle_state(session, volume)
        return True

    def _carry_out(self, survey: Survey, layout: Layout) -> None:
        for call in survey.caller.calls(layout):
            crashpoints.reach(f"{self.kind}.{call.name}.before")
            layout = call.run(layout)
            crashpoints.reach(f"{self.kind}.{call.name}.after")
            with self.write() as session:
                volume = self.hold_volume(session)
                volume.layout = layout
                if volume.revision == survey.goal.revision:
                    self._update_waiting(volume, replace(survey.goal, attachment=volume.attachment))
                volumes.settle_state(session, volume)

    def _update_waiting(self, volume: Volume, goal: Goal) -> None:
        """In mid-work a wait may end, but only the last engine's start can begin one."""
        reason = plan.waiting_for(goal, volume.layout)
        if reason != volume.waiting_for:
            served = all(map(volume.layout.serves, goal.attachment.nodes))
            volumes.wait_for(volume, reason if served else None)

    def _note_lost_node(self, session: Session, volume: Volume) -> None:
        if any(engine.failures >= MAX_FAILURES for engine in volume.layout.engines):
            self.job.result["gave_up_at_revision"] = volume.revision
            return
        owner, successor = volume.attachment.nodes
        text = f"Node {owner} went down during the migration, so {successor} now owns the volume."
        messages.about_job(session, self.job, text, level="INFO")

    def _conclude(self, survey: Survey) -> None:
        volume, layout = survey.volume, survey.volume.layout
        self._show_waiting(survey, survey.waiting_for)
        if survey.waiting_for:
            raise Wait(survey.waiting_for)
        gave_up = self.job.result.get("gave_up_at_revision") == volume.revision
        if gave_up or not layout.created:
            raise DriverError(layout.problem)
        destination = self.job.params.get("destination")
        if self.kind == JobKind.MIGRATE_VOLUME and volume.attachment.node_id != destination:
            raise Cancel

    def _delete(self, survey: Survey) -> None:
        crashpoints.reach(f"{self.kind}.delete_volume.before")
        survey.caller.driver.delete_volume(survey.caller.volume)
        crashpoints.reach(f"{self.kind}.delete_volume.after")
        with self.commit() as session:
            session.delete(self.hold_volume(session))

    def _change_driver(self, survey: Survey) -> None:
        """A simulated volume held no data, so a real driver can create it afresh."""
        if not survey.volume.simulated:
            self._show_waiting(survey, REAL_DRIVER)
            raise Wait(REAL_DRIVER)
        with self.write() as session:
            volume = self.hold_volume(session)
            volume.simulated, volume.layout = False, Layout()
            if volume.state != VolumeState.DELETING:
                volume.state = VolumeState.CREATING

    def _show_waiting(self, survey: Survey, reason: str | None) -> None:
        reason = reason and messages.storable(reason)
        if reason != survey.volume.waiting_for:
            with self.write() as session:
                volume = self.hold_volume(session)
                if volume.revision == survey.volume.revision:
                    volumes.wait_for(volume, reason)
