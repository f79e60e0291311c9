"""The scheduler's step of each job on volumes. The manager chooses the replicas' nodes."""

from collections.abc import Sequence

from storagemig.db import rows, volumes
from storagemig.db.database import Session
from storagemig.db.models.volumes import Volume
from storagemig.jobs.volume_outcomes import CreatesVolume, DeletesVolume
from storagemig.jobs.work import Cancel, Step, Work
from storagemig.scheduler.placement import NoValidHost, Placement, candidates
from storagemig.scheduler.request import Candidate, Request
from storagemig.states.volume import VolumeState


class PlaceVolume(CreatesVolume):
    def steps(self) -> Sequence[Step]:
        return [Step(self.place)]

    def place(self) -> None:
        with self.commit() as session:
            rows.hold(session, "volume placement")
            volume = self.hold_volume(session)
            if volume.state == VolumeState.DELETING:
                raise Cancel
            pool = self._choose(session, volume)
            volume.host, volume.simulated = pool.host, bool(pool.capabilities.get("simulated"))
            self.hand_over(pool.host)

    def _choose(self, session: Session, volume: Volume) -> Candidate:
        pools = candidates(session, "volume", volumes.promised_gb(session))
        request = Request(size_gb=volume.size * volume.number_of_replicas)
        nodes = volumes.node_names(session)
        for pool in Placement(self.conf).rank(pools, request):
            names = nodes[pool.host]
            if len(names) >= volume.number_of_replicas and names >= set(volume.attachment.nodes):
                return pool
        raise NoValidHost("No back end with room has the nodes that the volume needs.")


class DeleteUnplacedVolume(DeletesVolume):
    def steps(self) -> Sequence[Step]:
        return [Step(self.forget)]


WORK: tuple[type[Work], ...] = (PlaceVolume, DeleteUnplacedVolume)
