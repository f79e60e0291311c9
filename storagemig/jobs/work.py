"""What a kind of job consists of: named steps, each with its undo."""

import abc
import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar, cast

from storagemig import clock
from storagemig.db import jobs
from storagemig.db.database import Session
from storagemig.db.models.core import Job
from storagemig.drivers.base import Driver
from storagemig.runtime import Runtime
from storagemig.states.jobs import JobKind, JobState

T = TypeVar("T")


@dataclass(frozen=True)
class Step:
    do: Callable[[], None]
    """Safe to run again. Its name is stored in the job, so renaming it needs a migration."""
    undo: Callable[[], None] | None = None
    """Runs, latest first, when this or a later step fails. ``do`` may not have finished."""
    no_return: bool = False
    """From the start of this step nothing is undone, and no wait times out."""

    @property
    def name(self) -> str:
        return self.do.__name__


class Wait(Exception):
    """Raised by a step, to be run again when the job is woken, or after some seconds."""

    def __init__(self, waiting_for: str, seconds: float | None = None) -> None:
        super().__init__(waiting_for)
        self.seconds = seconds


class Cancel(Exception):
    """Raised by a step, to undo the job and end it as cancelled."""


class LeaseLost(Exception):
    """Another service has taken the job over, so this one must do nothing more."""


@dataclass(frozen=True)
class Site:
    """Where jobs run: in the scheduler, or in the manager of one back end."""

    runtime: Runtime
    host: str
    local_driver: Driver | None = field(default=None, repr=False)

    def driver(self, interface: Callable[..., T], host: str | None = None) -> T:
        """This back end's driver, or another's through its manager."""
        if host is None or host == self.host:
            return cast(T, self.local_driver)
        return self.runtime.driver(host, interface)

    def ping(self, host: str) -> None:
        """Raise ``TryAgain`` unless the host's manager answers. Its last report may be old."""
        if host != self.host:
            self.runtime.check_is_up(host)
            self.runtime.bus.ping(host)


class Work(abc.ABC):
    """One run of a job. It lasts until the job ends, waits, or moves to another host.

    A step fails by raising. ``TryAgain`` and database outages are not failures: the step is
    retried. Changes to ``job.progress`` and ``job.result`` are saved with the next write or wait.
    """

    kind: ClassVar[JobKind]
    failure: ClassVar[str]
    """How the user message about a failure begins: ``The share could not be created``."""
    converges: ClassVar[bool] = False
    """A wake-up during the run starts it over, because what it should achieve has changed."""

    def __init__(self, site: Site, job: Job) -> None:
        self.site = site
        self.job = job
        self.conf = site.runtime.conf
        self.is_over = False
        self.saved_step = job.step
        """Where the journal is. ``job.step`` runs ahead of it past steps that write nothing."""
        self.undo_error: str | None = None
        """Why an undo failed. Earlier steps are then left as they are."""
        self._next_host: str | None = None

    @abc.abstractmethod
    def steps(self) -> Sequence[Step]: ...

    def failed(self, session: Session) -> None:  # noqa: B027
        """Record the failure, in the transaction that ends the job. Undoing is over."""

    def failure_message(self) -> str:
        """What the user is told, after ``failed``."""
        return f"{self.failure}: {self.job.error}"

    def cancelled(self, session: Session) -> None:  # noqa: B027
        """Record the cancellation, in the transaction that ends the job. Undoing is over."""

    @property
    def records_only_failure(self) -> bool:
        """Whether ending as cancelled would leave its resource in a state that nothing ends."""
        own = type(self)
        return own.cancelled is Work.cancelled and own.failed is not Work.failed

    def taken_over(self, session: Session) -> None:  # noqa: B027
        """The job's last owner fell silent, and may yet wake. Shut it out."""

    @contextlib.contextmanager
    def read(self) -> Iterator[Session]:
        """What is read here was read under the lease, so it is safe to give to a driver."""
        with self.site.runtime.db.read() as session:
            yield session
            if not jobs.is_held(session, self.job):
                raise LeaseLost

    @contextlib.contextmanager
    def write(self, resume_at: Callable[[], None] | None = None) -> Iterator[Session]:
        """A transaction that commits only under the lease. It can go back to an earlier step."""
        step = resume_at.__name__ if resume_at else self.job.step
        with self.site.runtime.db.write() as session:
            yield session
            self.save(session, step=step)
        self.job.step = self.saved_step = step

    @contextlib.contextmanager
    def commit(self, *, last: bool = False) -> Iterator[Session]:
        """Like ``write``, and the step is done with it. So is the job, after its last step."""
        names = [step.name for step in self.steps()]
        later = [] if last else names[names.index(self.job.step or names[0]) + 1 :]
        progressed = {"attempts": 0, "waiting_for": None, "waiting_since": None}
        with self.site.runtime.db.write() as session:
            yield session
            if later:
                self.save(session, step=later[0], **progressed)
            elif self._next_host:
                self._requeue(session, self._next_host, **progressed)
            else:
                self.finish(session, JobState.SUCCEEDED)
        self.is_over, self.saved_step = not later, next(iter(later), None)
        self.job.attempts, self.job.waiting_for = 0, None

    def hand_over(self, host: str) -> None:
        """After the last step here, the job goes on with the steps of its kind on ``host``."""
        self._next_host = host

    def wake_parent(self, session: Session) -> None:
        if self.job.parent_id and (parent := session.get(Job, self.job.parent_id)):
            jobs.wake(session, parent)

    def finish(self, session: Session, state: JobState) -> None:
        session.flush()
        ending = {"state": state, "finished_at": clock.now(), "outcome": None, "due_at": None}
        idle = {"waiting_for": None, "waiting_since": None, "lease_owner": None}
        if jobs.record(
            session, self.job, unless_woken=self.converges, **self._journal(), **ending, **idle
        ):
            self.wake_parent(session)
        else:
            self._requeue(session, self.job.host, outcome=None, error=None, attempts=0)

    def save(self, session: Session, **values: Any) -> None:
        # Last in its transaction, because requests also lock a resource first and its job second.
        session.flush()
        if not jobs.record(session, self.job, **{**self._journal(), **values}):
            raise LeaseLost

    def _journal(self) -> dict[str, Any]:
        job = self.job
        return {
            "step": job.step,
            "progress": job.progress,
            "result": job.result,
            "error": job.error,
        }

    def _requeue(self, session: Session, host: str, **values: Any) -> None:
        self.save(
            session,
            host=host,
            state=JobState.QUEUED,
            step=None,
            lease_owner=None,
            due_at=clock.now(),
            **values,
        )
        jobs.announce(session, host, self.job.id)
