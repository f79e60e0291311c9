"""What the scheduler's and the manager's work on a volume have in common."""

from dataclasses import replace

from storagemig.db import rows, volumes
from storagemig.db.database import Session
from storagemig.db.models.volumes import Volume
from storagemig.jobs.work import Work
from storagemig.states.jobs import JobKind
from storagemig.states.volume import VOLUME
from storagemig.states.volume_layout import Attachment

_FAILURES = {
    JobKind.CREATE_VOLUME: "The volume could not be created",
    JobKind.ATTACH_VOLUME: "The volume could not be attached",
    JobKind.DETACH_VOLUME: "The volume could not be detached",
    JobKind.MIGRATE_VOLUME: "The volume could not be migrated",
    JobKind.REPAIR_VOLUME: "The volume could not be repaired",
    JobKind.DELETE_VOLUME: "The volume could not be deleted",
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
