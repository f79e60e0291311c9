"""How jobs on a volume end, whether in the scheduler or in a manager."""

from dataclasses import replace

from storagemig.actions import volume_migration
from storagemig.actions.volumes import release, wake_or_queue
from storagemig.db import rows, volumes
from storagemig.db.database import Session
from storagemig.db.models.volumes import Volume
from storagemig.jobs.work import Work
from storagemig.states.jobs import JobKind, JobState
from storagemig.states.volume import VOLUME, VolumeState
from storagemig.states.volume_layout import Attachment


class VolumeWork(Work):
    """A volume has one open job at a time, which as it ends queues the next that is needed."""

    failure_event = "not created"

    def hold_volume(self, session: Session) -> Volume:
        return rows.held(session, Volume, self.job.resource_id)

    def taken_over(self, session: Session) -> None:
        volumes.raise_epoch(session, self.job.resource_id)

    def failed(self, session: Session) -> None:
        volume = self.hold_volume(session)
        volume.layout = replace(volume.layout, problem=self.job.error, revision=volume.revision)
        volumes.wait_for(volume, None)
        if rows.swap(session, volume, VOLUME, self.failure_event):
            release(session, volume, Attachment())
            volume.layout = replace(volume.layout, engines=())

    def leaves_work(self, volume: Volume) -> bool:
        return volume.state == VolumeState.DELETING or volume_migration.is_due(volume)

    def finish(self, session: Session, state: JobState) -> None:
        session.flush()
        if volume := session.get(Volume, self.job.resource_id):
            rows.lock(session, volume)
        super().finish(session, state)
        if volume and self.leaves_work(volume):
            wake_or_queue(session, volume)


class CreatesVolume(VolumeWork):
    kind = JobKind.CREATE_VOLUME
    failure = "The volume could not be created"


class DeletesVolume(VolumeWork):
    kind = JobKind.DELETE_VOLUME
    failure = "The volume could not be deleted"
    failure_event = "not deleted"

    def forget(self) -> None:
        with self.commit() as session:
            session.delete(self.hold_volume(session))

    def leaves_work(self, volume: Volume) -> bool:
        return False
