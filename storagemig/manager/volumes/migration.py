"""Moves a volume to another node while it serves. Two engines share its replicas until a detach.

An engine can die or a node go down at any moment, so no step trusts what an earlier one left: each
has the planner look at the volume afresh. Requests that follow the detach are the next job's.
"""

from collections.abc import Sequence

from storagemig.db import rows, volumes
from storagemig.db.database import Session
from storagemig.db.models.volumes import Volume
from storagemig.drivers.base import DriverError
from storagemig.drivers.volume import VolumeDriver
from storagemig.jobs.work import Cancel, Step
from storagemig.manager.volumes import plan
from storagemig.manager.volumes.rounds import GAVE_UP, Rounds
from storagemig.manager.volumes.survey import Survey
from storagemig.states.jobs import JobKind
from storagemig.states.volume_migration import UNDECIDED, VOLUME_MIGRATION, MigrationState


class Migrate(Rounds):
    kind = JobKind.MIGRATE_VOLUME
    failure = "The volume could not be migrated"
    _was_decided = _has_switched = False

    def steps(self) -> Sequence[Step]:
        return [
            Step(self.start_new_engine, undo=self.stop_new_engine),
            Step(self.await_detach),
            Step(self.stop_old_engine, no_return=True),
            Step(self.switch),
        ]

    def start_new_engine(self) -> None:
        survey = self._keep_both_engines()
        if survey.volume.migration_state == MigrationState.STARTING:
            self._stand_by(survey)

    def stop_new_engine(self) -> None:
        """Only a rollback makes it unwanted. After any other failure it may be in use."""
        self.run_rounds(plan.only_stops)

    def await_detach(self) -> None:
        survey = self._keep_both_engines()
        if survey.volume.migration_state == MigrationState.STARTING:
            with self.write(resume_at=self.start_new_engine):
                pass
        if survey.volume.migration_state in UNDECIDED:
            self._stand_by(survey)

    def stop_old_engine(self) -> None:
        """It stays the active one until it can no longer write, however long that takes."""
        self.run_rounds(plan.only_stops)

    def switch(self) -> None:
        with self.commit() as session:
            self._end(session, self.hold_volume(session))

    def cancelled(self, session: Session) -> None:
        self._end(session, self.hold_volume(session))

    def failed(self, session: Session) -> None:
        volume = self.hold_volume(session)
        # Undecided, both engines stay. The volume's next check takes the migration up again.
        if rows.swap(session, volume, VOLUME_MIGRATION, "failed"):
            super().failed(session)
        else:
            self._end(session, volume)

    def failure_message(self) -> str:
        if not self._has_switched:
            return super().failure_message()
        node = self.job.params["destination"]
        return f"The volume still moves to {node}, although its job failed: {self.job.error}"

    def leaves_work(self, volume: Volume) -> bool:
        is_settled = volume.layout.fulfils(volume.attachment)
        return self._was_decided and (super().leaves_work(volume) or not is_settled)

    def _keep_both_engines(self) -> Survey:
        """Start or replace either engine until a node is detached, or given up."""
        survey = self.run_rounds(until=lambda volume: volume.migration_state not in UNDECIDED)
        if survey.volume.migration_state != MigrationState.ROLLING_BACK:
            return survey
        if GAVE_UP in self.job.result:
            raise DriverError(survey.volume.layout.problem)
        raise Cancel

    def _stand_by(self, survey: Survey) -> None:
        if not survey.waiting_for:
            raise DriverError(survey.volume.layout.problem)
        self.wait(survey, survey.waiting_for)

    def _end(self, session: Session, volume: Volume) -> None:
        """Forget the engine that was stopped, which leaves the other one active."""
        confirmed = volume.migration_state == MigrationState.CONFIRMING
        leaver = self.job.params["source" if confirmed else "destination"]
        volume.layout = volume.layout.without_stopped(leaver)
        rows.swap(session, volume, VOLUME_MIGRATION, "switched" if confirmed else "rolled back")
        volumes.wait_for(volume, None)
        volumes.settle_state(session, volume)
        self._was_decided, self._has_switched = True, confirmed
        # Whatever woke this job after its last look still has to be looked at.
        self.site.driver(VolumeDriver).context.changed(volume.id)
