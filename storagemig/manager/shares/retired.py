"""The copy that a migration leaves behind. A job owns it until it is deleted."""

from collections.abc import Sequence
from datetime import datetime

import msgspec

from storagemig import clock
from storagemig.db import jobs, messages, rows, servers
from storagemig.db.database import Session
from storagemig.db.models.core import Job
from storagemig.db.models.shares import Server
from storagemig.drivers.base import DriverError, TryAgain
from storagemig.drivers.share import RetiredCopyChanged, ShareDriver
from storagemig.drivers.share_data import Cutover, Migration
from storagemig.jobs.share_outcomes import Migrates
from storagemig.jobs.work import Step, Wait, Work
from storagemig.states.jobs import JobKind
from storagemig.states.shares import SERVER, ServerStatus

_FIRST_CHECK = 10.0


def retire_source(
    work: Migrates, session: Session, moving: Migration, cutover: Cutover, keep: bool
) -> None:
    lifetime = work.conf.migration.retired_copy_lifetime if cutover.retired else 0
    delete_after = None if keep else clock.after(lifetime).isoformat()
    _queue(work, session, moving, side="source", paths=cutover.retired, delete_after=delete_after)


def abandon_destination(work: Migrates, session: Session, moving: Migration) -> None:
    """Keep the copy of a failed migration until the operator is sure of the source."""
    if server := session.get(Server, work.job.result.get("destination_server_id") or ""):
        rows.swap(session, server, SERVER, "abandon")
    _queue(work, session, moving, side="destination", paths=(), delete_after=None)


def _queue(work: Migrates, session: Session, moving: Migration, **params: object) -> None:
    job = work.job
    place = moving.destination.host if params["side"] == "destination" else job.host
    jobs.queue(
        session,
        JobKind.RETIRE_COPY,
        job,
        job.host,
        resource_id=job.resource_id,
        resource_type=job.resource_type,
        resource_name=job.resource_name,
        share_id=None,
        params={"host": place, "migration_id": job.id, **params},
        payload=msgspec.json.encode(moving).decode(),
    )


class RetireCopy(Work):
    kind = JobKind.RETIRE_COPY
    failure = "The retired copy could not be deleted"

    def steps(self) -> Sequence[Step]:
        return [Step(self.tear_down_server, no_return=True), Step(self.keep_then_delete)]

    @property
    def driver(self) -> ShareDriver:
        return self.site.driver(ShareDriver)

    def tear_down_server(self) -> None:
        has_left = self.job.params["side"] == "source" and self.job.resource_type == "share_server"
        if has_left and (server := self._migration().source_server):
            try:
                self.driver.teardown_server(server)
            except TryAgain:
                raise
            except DriverError as error:
                self._report(error)
        with self.commit():
            pass

    def keep_then_delete(self) -> None:
        job, interval = self.job, self.conf.migration.retired_copy_check_interval
        requests = job.controls.get("delete_requests", 0)
        delete_after = job.params["delete_after"]
        left = -clock.seconds_since(datetime.fromisoformat(delete_after)) if delete_after else None
        expired = left is not None and left <= 0 and not job.result.get("changed")
        try:
            if expired or requests > job.result.get("requests_answered", 0):
                return self._delete()
            if job.waiting_for and job.params["side"] == "source":
                self.driver.check_retired_copy(self._migration())
        except TryAgain:
            raise
        except DriverError as error:
            job.result["changed"] = isinstance(error, RetiredCopyChanged)
            job.result["requests_answered"] = requests
            self._report(error)
        # Stray writers show themselves soon after a cut-over, so the first check is early.
        pause = interval if job.waiting_for else min(interval, _FIRST_CHECK)
        if left and left > 0 and not job.result.get("changed"):
            raise Wait("its time to be deleted", min(left, pause))
        raise Wait("a request to delete it", pause)

    def _delete(self) -> None:
        moving = self._migration()
        if self.job.params["side"] == "source":
            self.driver.delete_retired_copy(moving)
        else:
            self.driver.share_server_migration_cancel(moving)
        with self.commit() as session:
            self.job.error = None
            if self.job.params["side"] == "destination" and moving.destination_server:
                self._delete_server(session, moving.destination_server.id)

    def _delete_server(self, session: Session, server_id: str) -> None:
        server = session.get(Server, server_id, with_for_update=True)
        if server and server.status == ServerStatus.ERROR and not servers.is_used(session, server):
            rows.swap(session, server, SERVER, "delete")
            jobs.queue(session, JobKind.DELETE_SERVER, server, server.host)

    def _report(self, error: DriverError) -> None:
        problem = messages.storable(str(error))
        if problem != self.job.error:
            self.job.error = problem
            with self.write() as session:
                messages.about_job(session, self.job, f"The retired copy is kept: {problem}")

    def _migration(self) -> Migration:
        with self.read() as session:
            payload = rows.get(session, Job, self.job.id).payload
        return msgspec.json.decode(payload or "", type=Migration)
