"""What the scheduler's and the manager's work on a volume have in common."""

from dataclasses import replace

from storagemig.db import rows, volumes
from storagemig.db.database import Session
from storagemig.db.models.volumes import Volume
from storagemig.jobs.work import Work
from storagemig.states.volume import VOLUME, VolumeJob
from storagemig.states.volume_layout import Attachment

_FAILURES = {
    VolumeJob.CREATE: "The volume could not be created",
    VolumeJob.ATTACH: "The volume could not be attached",
    VolumeJob.DETACH: "The volume could not be detached",
    VolumeJob.MIGRATE: "The volume could not be migrated",
    VolumeJob.REPAIR: "The volume could not be repaired",
    VolumeJob.DELETE: "The volume could not be deleted",
}


class VolumeWork(Work):
    """A later request joins the volume's open job, so every kind must be able to do everything."""

    converges = True

    @classmethod
    def of_every_kind(cls) -> tuple[type[Work], ...]:
        return tuple(
            type(cls.__name__, (cls,), {"kind": kind, "failure": failure})
            for kind, failure in _FAILURES.items()
        )

    def hold_volume(self, session: Session) -> Volume:
        return rows.lock(session, rows.get(session, Volume, self.job.resource_id))

    def failed(self, session: Session) -> None:
        volume = self.hold_volume(session)
        volume.layout = replace(volume.layout, problem=self.job.error, revision=volume.revision)
        volumes.wait_for(volume, None)
        if rows.swap(session, volume, VOLUME, "failed"):
            volumes.set_attachment(volume, Attachment())
            volume.layout = replace(volume.layout, engines=())
