"""Taking and deleting snapshots."""

from collections.abc import Sequence

from storagemig.actions import replicas, snapshots
from storagemig.db import for_drivers, rows
from storagemig.db.database import Session
from storagemig.db.models.shares import Snapshot
from storagemig.drivers import share_data
from storagemig.jobs.work import Step
from storagemig.manager.shares.base import DriverWork
from storagemig.states.jobs import JobKind
from storagemig.states.shares import SHARE, SNAPSHOT


class SnapshotWork(DriverWork):
    def snapshot(self, session: Session) -> Snapshot:
        return rows.get(session, Snapshot, self.job.resource_id)

    def arguments(self) -> tuple[share_data.Instance, share_data.Snapshot]:
        with self.read() as session:
            return self.copies(session)[1], for_drivers.snapshot(self.snapshot(session))


class CreateSnapshot(SnapshotWork):
    kind = JobKind.CREATE_SNAPSHOT
    failure = "The snapshot could not be taken"

    def steps(self) -> Sequence[Step]:
        return [Step(self.take_turn), Step(self.take)]

    def take(self) -> None:
        self.driver.create_snapshot(*self.arguments())
        with self.commit() as session:
            share = self.hold_share(session)
            rows.swap(session, self.snapshot(session), SNAPSHOT, "created", is_taken=True)
            rows.swap(session, share.primary, SHARE, "snapshot ended")
            replicas.catch_up(session, share)

    def failed(self, session: Session) -> None:
        rows.swap(session, self.hold_instance(session), SHARE, "snapshot ended")
        if snapshot := session.get(Snapshot, self.job.resource_id):  # unless deleted by force
            rows.swap(session, snapshot, SNAPSHOT, "create failed")


class DeleteSnapshot(SnapshotWork):
    kind = JobKind.DELETE_SNAPSHOT
    failure = "The snapshot could not be deleted"

    def steps(self) -> Sequence[Step]:
        return [Step(self.take_turn), Step(self.delete)]

    def delete(self) -> None:
        with self.failing_unless_forced():
            self.driver.delete_snapshot(*self.arguments())
        with self.commit() as session:
            snapshots.remove(session, self.hold_share(session), self.snapshot(session))

    def failed(self, session: Session) -> None:
        rows.swap(session, self.snapshot(session), SNAPSHOT, "delete failed")

    def cancelled(self, session: Session) -> None:
        self.failed(session)
