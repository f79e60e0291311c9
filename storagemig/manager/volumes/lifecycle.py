"""Creates, attaches, detaches, repairs and deletes volumes."""

from collections.abc import Sequence

from storagemig.actions import volume_migration
from storagemig.drivers.base import DriverError
from storagemig.jobs.volume_outcomes import CreatesVolume, DeletesVolume
from storagemig.jobs.work import Cancel, Step
from storagemig.manager.volumes.rounds import GAVE_UP, Rounds
from storagemig.states.jobs import JobKind


class Converge(Rounds):
    """These jobs differ only in what set them off: an attach or a detach joins the open one."""

    converges = True

    def steps(self) -> Sequence[Step]:
        return [Step(self.converge, no_return=True)]

    def converge(self) -> None:
        survey = self.run_rounds(until=volume_migration.is_due)
        volume, layout = survey.volume, survey.volume.layout
        if survey.goal.deleting and not layout.created:
            raise Cancel
        if volume_migration.is_due(volume):
            return
        if survey.waiting_for:
            self.wait(survey, survey.waiting_for)
        self.show_waiting(survey, None)
        if self.job.result.get(GAVE_UP) == volume.revision or not layout.created:
            raise DriverError(layout.problem)


class Create(Converge, CreatesVolume):
    pass


class Attach(Converge):
    kind = JobKind.ATTACH_VOLUME
    failure = "The volume could not be attached"


class Detach(Converge):
    kind = JobKind.DETACH_VOLUME
    failure = "The volume could not be detached"


class Repair(Converge):
    kind = JobKind.REPAIR_VOLUME
    failure = "The volume could not be repaired"


class Delete(Rounds, DeletesVolume):
    def steps(self) -> Sequence[Step]:
        return [Step(self.delete_volume, no_return=True), Step(self.forget)]

    def delete_volume(self) -> None:
        caller = self.run_rounds().caller
        caller.driver.delete_volume(caller.volume)
