"""What the manager of a volume back end does."""

from collections.abc import Sequence
from contextlib import suppress

from storagemig.actions.volumes import wake_or_queue
from storagemig.db import rows, volumes
from storagemig.db.models.volumes import Volume
from storagemig.drivers.base import Driver, DriverError
from storagemig.drivers.volume import VolumeDriver
from storagemig.errors import NotFound, StartupError
from storagemig.jobs.periodic import Periodic
from storagemig.jobs.work import Site, Step, Work
from storagemig.manager.duties import Duties
from storagemig.manager.volumes.lifecycle import Attach, Create, Delete, Detach, Repair
from storagemig.manager.volumes.migration import Migrate
from storagemig.manager.volumes.survey import REAL_DRIVER, Survey
from storagemig.states.jobs import JobKind, JobState
from storagemig.states.volume import NodeState, VolumeState


class MarkNode(Work):
    kind = JobKind.MARK_NODE
    failure = "The node's volumes could not be checked"

    def steps(self) -> Sequence[Step]:
        return [Step(self.check_volumes, no_return=True)]

    def check_volumes(self) -> None:
        with self.read() as session:
            volume_ids = volumes.ids_on(session, self.site.host)
        for volume_id in volume_ids:
            check(self.site, volume_id, retry=self.job.params["state"] == NodeState.READY)


class VolumeDuties(Duties):
    interface = Driver
    work = (Create, Attach, Detach, Migrate, Repair, Delete, MarkNode)

    def start(self, periodic: Periodic) -> None:
        if not (nodes := self.site.driver(VolumeDriver).nodes):
            raise StartupError(f"[{self.site.host.partition('@')[2]}] nodes: name at least one.")
        with self.site.runtime.db.write() as session:
            volumes.register_nodes(session, self.site.host, nodes)
        self.check_all()
        periodic.every(self.options.check_interval, self.check_all)

    def check_all(self) -> None:
        """Checks queue with changes, so they neither delay a start nor outlive a stop."""
        with self.site.runtime.db.read() as session:
            volume_ids = volumes.ids_on(session, self.site.host)
        for volume_id in volume_ids:
            self.site.driver(VolumeDriver).context.changed(volume_id)

    def changed(self, resource_id: str) -> None:
        check(self.site, resource_id)


def check(site: Site, volume_id: str, *, retry: bool = False) -> None:
    """Give a volume a job if it needs one. ``retry`` includes rebuilds that were given up."""
    with suppress(NotFound):
        while not _try_check(site, volume_id, retry):
            pass


def _try_check(site: Site, volume_id: str, retry: bool) -> bool:
    """Return False if a job ended meanwhile, so that what was seen is out of date."""
    with site.runtime.db.read() as session:
        job = volumes.open_job(session, volume_id)
        volume = rows.get(session, Volume, volume_id)
        survey = Survey.of(session, volume, site.driver(VolumeDriver))
    if volume.state in (VolumeState.DELETING, VolumeState.ERROR):
        return True
    retry = retry and any(replica.failures for replica in volume.layout.replicas)
    # A job in mid-run may have looked already, so it must look again.
    busy = job is not None and job.state != JobState.WAITING
    if not (busy or retry or _needs_work(survey)):
        return True
    with site.runtime.db.write() as session:
        volume = rows.held(session, Volume, volume_id)
        if (busy or not survey.is_current(volume)) and not volumes.open_job(session, volume_id):
            return False
        volume.revision += retry
        wake_or_queue(session, volume, JobKind.REPAIR_VOLUME)
    return True


def _needs_work(survey: Survey) -> bool:
    if not survey.has_its_driver:
        return survey.volume.waiting_for != REAL_DRIVER
    try:
        return survey.plan() is not None or survey.waiting_for != survey.volume.waiting_for
    except DriverError:
        return True
