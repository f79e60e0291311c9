"""A volume's records and what its driver sees, and the plan that follows from them."""

import time
from dataclasses import dataclass
from typing import Self

from storagemig.db import volumes
from storagemig.db.database import Session
from storagemig.db.models.volumes import Volume
from storagemig.drivers import volume as interface
from storagemig.manager.volumes import plan
from storagemig.manager.volumes.calls import Caller
from storagemig.manager.volumes.goal import Goal
from storagemig.states.volume import VolumeState
from storagemig.states.volume_layout import Attachment, Layout

REAL_DRIVER = "the driver that holds its data; install qemu-nbd and restart the service"


@dataclass(frozen=True)
class Survey:
    volume: Volume
    """As it was read. It is no longer tied to the database."""
    goal: Goal
    caller: Caller

    @classmethod
    def of(cls, session: Session, volume: Volume, driver: interface.VolumeDriver) -> Self:
        goal = Goal(
            volume_id=volume.id,
            attachment=volume.attachment,
            number_of_replicas=volume.number_of_replicas,
            ready=volumes.ready_nodes(session)[volume.host],
            now=time.time(),
            stale_seconds=volume.stale_replica_timeout * 60,
            revision=volume.revision,
            deleting=volume.state == VolumeState.DELETING,
        )
        subject = interface.Volume(volume.id, volume.size, volume.epoch)
        return cls(volume, goal, Caller(driver, subject, goal))

    @property
    def has_its_driver(self) -> bool:
        return self.volume.simulated == self.caller.driver.simulated

    @property
    def waiting_for(self) -> str | None:
        return plan.waiting_for(self.goal, self.volume.layout)

    def plan(self, planner: plan.Planner = plan.everything) -> tuple[Attachment, Layout] | None:
        """What the records should become, or None if there is nothing to do."""
        layout = self.volume.layout
        planned = planner(self.goal, layout, self.caller.inspect(layout))
        settled = planned == (self.goal.attachment, layout) and not any(self.caller.calls(layout))
        return None if settled else planned

    def is_current(self, volume: Volume) -> bool:
        return (volume.revision, volume.layout) == (self.volume.revision, self.volume.layout)
