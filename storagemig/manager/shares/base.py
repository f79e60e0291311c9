"""What the manager's jobs on one share have in common."""

import contextlib
from collections.abc import Iterator

from storagemig.actions import deletion
from storagemig.db import for_drivers, jobs, messages, rows
from storagemig.db.database import Session
from storagemig.db.models.core import Job
from storagemig.db.models.shares import Server
from storagemig.drivers import share_data
from storagemig.drivers.base import DriverError, Superseded, TryAgain
from storagemig.drivers.share import ShareDriver
from storagemig.jobs.share_outcomes import ShareWork
from storagemig.jobs.work import Cancel, Wait, Work
from storagemig.states.jobs import JobKind
from storagemig.states.shares import SERVER, ServerStatus

SWITCH_POLL = 0.2
_TURN_POLL = 0.05
_NEVER_WAITED_FOR = (JobKind.MIGRATE, JobKind.RETIRE_COPY)


class DriverWork(ShareWork):
    @property
    def driver(self) -> ShareDriver:
        return self.site.driver(ShareDriver)

    def copies(self, session: Session) -> tuple[for_drivers.Instances, share_data.Instance]:
        """All the share's instances as a driver takes them, and the one that the job is about."""
        own_id = self.instance(session).id
        copies = for_drivers.instances(session, share_id=self.job.share_id)
        own = next(copy for copy in copies if copy.id == own_id)
        if own.backend.host != self.site.host:
            raise Cancel
        return copies, own

    def own_copy(self) -> share_data.Instance:
        with self.read() as session:
            return self.copies(session)[1]

    def take_turn(self) -> None:
        """Let this back end's earlier jobs on the share end first."""
        with self.read() as session:
            for other in jobs.open_for_share(session, self.job.share_id or ""):
                if other.id == self.job.id:
                    return
                if other.host == self.job.host and other.kind not in _NEVER_WAITED_FOR:
                    raise Wait(f"the share's {other.kind} job", _TURN_POLL)

    @contextlib.contextmanager
    def failing_unless_forced(self) -> Iterator[None]:
        """Around a driver's deletion. Force may be asked for at any time until it fails."""
        try:
            yield
        except (TryAgain, Superseded):
            raise
        except DriverError as error:
            with self.write() as session:
                if not rows.get(session, Job, self.job.id).controls.get("force"):
                    raise
                deletion.note_left_behind(session, self.job, messages.storable(str(error)))

    def prepare_server(self) -> None:
        with self.site.runtime.db.read() as session:
            server = self.instance(session).server
        if server and server.status != ServerStatus.ACTIVE:
            set_up_server(self, server.id)


def set_up_server(work: Work, server_id: str) -> None:
    """Have a new server set up. Several shares may be waiting for the same one."""
    with work.read() as session:
        server = rows.get(session, Server, server_id)
    if server.status == ServerStatus.ERROR:
        raise DriverError(f"Share server {server.id} could not be set up.")
    if server.status not in (ServerStatus.CREATING, ServerStatus.MIGRATING_TO):
        return
    try:
        driver = work.site.driver(ShareDriver, server.host)
        details = driver.setup_server(for_drivers.server(server))
    except TryAgain:
        raise
    except DriverError:
        with work.write() as session:
            rows.swap(session, rows.get(session, Server, server_id), SERVER, "create failed")
        raise
    with work.write() as session:
        server = rows.get(session, Server, server_id)
        server.details = dict(details)
        rows.swap(session, server, SERVER, "created")
