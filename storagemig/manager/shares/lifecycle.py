"""Creating, adopting, resizing and removing shares and share servers."""

import dataclasses
from collections.abc import Sequence

from storagemig.actions import replicas
from storagemig.db import for_drivers, rows, shares
from storagemig.db.database import Session
from storagemig.db.models.shares import Server, Snapshot
from storagemig.drivers.base import DriverError
from storagemig.drivers.share import DataWouldNotFit, ShareDriver
from storagemig.jobs.share_outcomes import CreatesShare, ManagesShare, ResizesShare
from storagemig.jobs.work import Step, Work
from storagemig.manager.shares.base import DriverWork
from storagemig.states.jobs import JobKind
from storagemig.states.shares import SERVER, SHARE, Status


class CreateShare(CreatesShare, DriverWork):
    def steps(self) -> Sequence[Step]:
        return [Step(self.prepare_server), Step(self.create)]

    def create(self) -> None:
        with self.read() as session:
            _, own = self.copies(session)
            if snapshot_id := self.share(session).snapshot_id:
                if not (snapshot := session.get(Snapshot, snapshot_id)):
                    raise DriverError(f"Snapshot {snapshot_id} has been deleted.")
                [parent] = for_drivers.instances(session, id=snapshot.share.primary.id)
                origin = for_drivers.snapshot(snapshot)
        if snapshot_id:
            exports = self.driver.create_share_from_snapshot(own, parent, origin)
        else:
            exports = self.driver.create_share(own)
        with self.commit() as session:
            rows.swap(session, self.hold_instance(session), SHARE, "created")
            shares.set_exports(session, {own.id: exports})


class ManageShare(ManagesShare, DriverWork):
    def steps(self) -> Sequence[Step]:
        return [Step(self.prepare_server), Step(self.adopt)]

    def adopt(self) -> None:
        own = self.own_copy()
        adopted = self.driver.manage_share(own, self.job.params["path"])
        with self.commit() as session:
            share = self.hold_share(session)
            if share.primary.status != Status.DELETING:
                share.size = adopted.size_gb
            rows.swap(session, share.primary, SHARE, "created")
            shares.set_exports(session, {own.id: adopted.exports})


class ResizeShare(ResizesShare, DriverWork):
    def steps(self) -> Sequence[Step]:
        return [Step(self.resize)]

    def resize(self) -> None:
        size = self.job.params["size"]
        try:
            self.driver.resize_share(self.own_copy(), size)
        except DataWouldNotFit:
            self.leave_available()
            raise
        with self.commit() as session:
            share = self.hold_share(session)
            share.size, share.pending_size = size, None
            rows.swap(session, share.primary, SHARE, "resized")
            replicas.catch_up(session, share)


class DeleteShare(DriverWork):
    kind = JobKind.DELETE_SHARE
    failure = "The share could not be deleted"

    def steps(self) -> Sequence[Step]:
        return [Step(self.take_turn), Step(self.delete)]

    def delete(self) -> None:
        own = self.own_copy()
        with self.failing_unless_forced():
            if own.size_gb:
                self.driver.delete_share(own)
            elif self.driver.implements(ShareDriver, "unmanage_share"):
                # Its adoption never ended, so the data is still its owner's.
                self.driver.unmanage_share(own)
        with self.commit() as session:
            session.delete(self.hold_share(session))

    def failed(self, session: Session) -> None:
        rows.swap(session, self.hold_instance(session), SHARE, "delete failed")


class UnmanageShare(DriverWork):
    kind = JobKind.UNMANAGE_SHARE
    failure = "The share could not be let go"

    def steps(self) -> Sequence[Step]:
        return [Step(self.take_turn), Step(self.let_go)]

    def let_go(self) -> None:
        self.driver.unmanage_share(dataclasses.replace(self.own_copy(), rules=()))
        with self.commit() as session:
            session.delete(self.hold_share(session))

    def failed(self, session: Session) -> None:
        rows.swap(session, self.hold_instance(session), SHARE, "unmanage failed")


class DeleteServer(Work):
    kind = JobKind.DELETE_SERVER
    failure = "The share server could not be deleted"

    def steps(self) -> Sequence[Step]:
        return [Step(self.tear_down)]

    def tear_down(self) -> None:
        with self.read() as session:
            server = for_drivers.server(self._server(session))
        self.site.driver(ShareDriver).teardown_server(server)
        with self.commit() as session:
            session.delete(self._server(session))

    def failed(self, session: Session) -> None:
        rows.swap(session, self._server(session), SERVER, "delete failed")

    def _server(self, session: Session) -> Server:
        return rows.get(session, Server, self.job.resource_id)
