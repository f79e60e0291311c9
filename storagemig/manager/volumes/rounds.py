"""How a step changes a volume: look, plan, record the plan, carry it out, and look again."""

from collections.abc import Callable
from dataclasses import replace
from typing import NoReturn

from storagemig import crashpoints
from storagemig.actions.volumes import release
from storagemig.db import messages, rows, volumes
from storagemig.db.database import Session
from storagemig.db.models.core import Job
from storagemig.db.models.volumes import Volume
from storagemig.drivers.base import DriverError, TryAgain
from storagemig.drivers.volume import VolumeDriver
from storagemig.jobs.volume_outcomes import VolumeWork
from storagemig.jobs.work import Wait
from storagemig.manager.volumes import plan, restarts
from storagemig.manager.volumes.goal import MAX_FAILURES, Goal
from storagemig.manager.volumes.survey import REAL_DRIVER, Survey
from storagemig.states.volume import VOLUME, VolumeState
from storagemig.states.volume_layout import Attachment, Layout

GAVE_UP = "gave_up_at_revision"
"""In a job's result, once a node's engine has failed to start too often."""
_DRIVER_RETRY = 1.0


class Rounds(VolumeWork):
    def run_rounds(
        self,
        planner: plan.Planner = plan.everything,
        until: Callable[[Volume], bool] = lambda volume: False,
    ) -> Survey:
        """Work until the planner wants nothing more, and return what was seen last."""
        survey = self._survey()
        while not until(survey.volume) and self._advance(survey, planner):
            survey = self._survey()
        return survey

    def wait(self, survey: Survey, reason: str, seconds: float | None = None) -> NoReturn:
        """Show the reason on the volume as well as on the job."""
        self.show_waiting(survey, messages.storable(reason))
        raise Wait(reason, seconds or restarts.seconds_left(survey.goal, survey.volume.layout))

    def show_waiting(self, survey: Survey, reason: str | None) -> None:
        if reason != survey.volume.waiting_for:
            with self.write() as session:
                volume = self.hold_volume(session)
                if volume.revision == survey.volume.revision:
                    volumes.wait_for(volume, reason)

    def _survey(self) -> Survey:
        with self.read() as session:
            # This look answers every wake-up so far, so they need not start the job over.
            self.job.wakeups = rows.get(session, Job, self.job.id).wakeups
            volume = rows.get(session, Volume, self.job.resource_id)
            if volume.state == VolumeState.ERROR:
                raise DriverError(volume.layout.problem)
            return Survey.of(session, volume, self.site.driver(VolumeDriver))

    def _advance(self, survey: Survey, planner: plan.Planner) -> bool:
        """Do one round of work, and say whether there was any."""
        if not survey.has_its_driver:
            self._change_driver(survey)
            return True
        try:
            if not (planned := survey.plan(planner)):
                return False
            if self._record_plan(survey, *planned):
                self._carry_out(survey, planned[1])
        except DriverError as error:
            # An engine that may still write cannot be given up on, so this wait has no time limit.
            prefix = "" if isinstance(error, TryAgain) else "its driver to recover: "
            self.wait(survey, f"{prefix}{error}", _DRIVER_RETRY)
        return True

    def _record_plan(self, survey: Survey, attachment: Attachment, layout: Layout) -> bool:
        """Say whether the plan stands. It does not if a request has overtaken it."""
        with self.write() as session:
            volume = self.hold_volume(session)
            if not survey.is_current(volume):
                return False
            if attachment != volume.attachment:
                self._note_lost_node(session, volume, attachment)
                release(session, volume, attachment)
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

    def _note_lost_node(self, session: Session, volume: Volume, remaining: Attachment) -> None:
        if gave_up := any(engine.failures >= MAX_FAILURES for engine in volume.layout.engines):
            self.job.result[GAVE_UP] = volume.revision
        owner, successor = volume.attachment.node_id, volume.attachment.migration_node_id
        if remaining.nodes == (successor,):
            what = "could not start an engine" if gave_up else "went down"
            text = f"Node {owner} {what} during the migration, so {successor} now owns the volume."
            messages.about_job(session, self.job, text, level="INFO")

    def _change_driver(self, survey: Survey) -> None:
        """A simulated volume held no data, so a real driver can create it afresh."""
        if not survey.volume.simulated:
            self.wait(survey, REAL_DRIVER)
        with self.write() as session:
            volume = self.hold_volume(session)
            volume.simulated, volume.layout = False, Layout()
            rows.swap(session, volume, VOLUME, "recreate")
            volumes.settle_state(session, volume)
