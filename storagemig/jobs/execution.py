"""Carries a claimed job as far as it will go, and records where it stopped."""

from collections.abc import Callable

from oslo_log import log

from storagemig import clock, crashpoints
from storagemig.db import jobs, messages
from storagemig.db.database import is_conflict, is_outage
from storagemig.drivers.base import DriverError, Superseded, TryAgain
from storagemig.errors import NotFound, Refusal
from storagemig.jobs.work import Cancel, LeaseLost, Step, Wait, Work
from storagemig.states.jobs import JobState

LOG = log.getLogger(__name__)
_SHORTEST_RETRY, _LONGEST_RETRY = 0.1, 5.0


class _Undo(Exception):
    """The job's outcome is recorded; its steps are to be undone."""


class Execution:
    def __init__(self, work: Work, is_stopping: Callable[[], bool]) -> None:
        self._work = work
        self._job = work.job
        self._is_stopping = is_stopping
        self._steps = list(work.steps())
        self._names = [step.name for step in self._steps]
        self._has_undo = any(step.undo for step in self._steps)
        self._job.step = self._job.step or self._names[0]
        self._interruption: Exception | None = None

    def run(self) -> float | None:
        """Return the seconds after which the job wants to run again, if it does."""
        try:
            self._run_steps()
        except _Undo:
            if not self._interruption:
                self._conclude()
                return None
        if isinstance(self._interruption, Wait):
            return self._park(self._interruption)
        if self._interruption:
            raise self._interruption
        if not self._work.is_over:
            with self._work.commit(last=True):
                pass
        return None

    def _run_steps(self) -> None:
        # Most runs only find that a wait goes on, which is not worth building a flow for.
        if self._job.waiting_for and not self._look_again():
            return
        if self._can_return() and self._has_undo:
            from storagemig.jobs import flow

            flow.run(self._job.kind, self._steps, self._perform, self._undo)
        else:
            all(map(self._perform, self._steps))

    def _look_again(self) -> bool:
        """Run the step that was waiting, and say whether there is more to do or undo."""
        position = self._position()
        try:
            if not self._perform(self._steps[position]) or position + 1 == len(self._steps):
                return False
        except _Undo:
            return True
        self._enter(self._steps[position + 1])
        return True

    def _enter(self, step: Step) -> None:
        self._job.step = step.name
        # After a crash, the journal must show that there may be something to undo, or no way back.
        matters = step.undo or (step.no_return and self._has_undo)
        if matters and step.name != (self._work.saved_step or self._names[0]):
            with self._work.write():
                pass

    def _position(self) -> int:
        return self._names.index(self._job.step or "")

    def _can_return(self) -> bool:
        return not any(step.no_return for step in self._steps[: self._position() + 1])

    def _perform(self, step: Step) -> bool:
        """Run a step unless the journal is past it, and say whether to go on."""
        if self._names.index(step.name) < self._position():
            return True
        if self._job.outcome:
            raise _Undo
        try:
            self._enter(step)
            self._call(step.do)
        except Exception as error:
            if not self._interrupts(error):
                self._record_outcome(error)
                raise _Undo from error
        return not (self._interruption or self._work.is_over)

    def _undo(self, step: Step) -> None:
        if not step.undo or self._interruption or self._work.undo_error or not self._can_return():
            return
        try:
            self._call(step.undo)
        except Exception as error:
            if not self._interrupts(error):
                self._work.undo_error = self._explain(error)

    def _call(self, function: Callable[[], None]) -> None:
        job, name = self._job, function.__name__
        if job.attempts >= self._work.conf.jobs.max_attempts:
            raise DriverError(f"Its service died {job.attempts} times in {name}.")
        point = f"{job.kind}.{name}"
        crashpoints.reach(f"{point}.before")
        function()
        crashpoints.reach(f"{point}.after")

    def _interrupts(self, error: Exception) -> bool:
        """Note an error that is not the job's own failure."""
        if isinstance(error, Wait | LeaseLost) or is_outage(error) or self._is_stopping():
            self._interruption = error
        elif is_conflict(error):
            return self._interrupts(TryAgain("a conflicting change to settle"))
        elif isinstance(error, TryAgain | Superseded):
            reason = messages.storable(str(error))
            since = self._job.waiting_since if self._job.waiting_for == reason else None
            waited = clock.seconds_since(since) if since else 0
            if waited < self._work.conf.jobs.wait_timeout or not self._can_return():
                pause = min(max(waited / 2, _SHORTEST_RETRY), _LONGEST_RETRY)
                self._interruption = Wait(reason, pause)
        return self._interruption is not None

    def _record_outcome(self, error: Exception) -> None:
        # Before any undo, so that a crash in the middle of undoing goes on undoing.
        can_drop = self._can_return() and not self._work.records_only_failure
        dropped = isinstance(error, Cancel) or (isinstance(error, NotFound) and can_drop)
        self._job.outcome = JobState.CANCELLED if dropped else JobState.FAILED
        self._job.error = None if isinstance(error, Cancel) else self._explain(error)
        self._job.attempts, self._job.waiting_for = 0, None
        try:
            with self._work.site.runtime.db.write() as session:
                self._work.save(session, outcome=self._job.outcome, attempts=0, waiting_for=None)
        except Exception as unsaved:
            self._interruption = unsaved  # which keeps the flow from undoing anything

    def _explain(self, error: Exception) -> str:
        if isinstance(error, TryAgain):
            return messages.storable(f"Gave up waiting for {error}.")
        if isinstance(error, DriverError | Refusal):
            return messages.storable(str(error))
        LOG.error(
            "Job %s (%s) met an unexpected error", self._job.id, self._job.kind, exc_info=error
        )
        return messages.storable(f"Unexpected {type(error).__name__}: {error}")

    def _conclude(self) -> None:
        work, job = self._work, self._job
        if work.undo_error:
            job.outcome = JobState.FAILED
            job.error = f"{job.error or ''} Cleaning up failed: {work.undo_error}".strip()
        try:
            self._end(record_on_resource=True)
        except NotFound:
            # Its resource has gone, so there was nothing left to do.
            job.outcome = JobState.FAILED if work.undo_error else JobState.CANCELLED
            self._end(record_on_resource=False)
        except Exception as error:
            if isinstance(error, LeaseLost) or is_outage(error) or is_conflict(error):
                raise
            # Trying again would never end, and an open job keeps an administrator from a reset.
            job.outcome = JobState.FAILED
            job.error = f"{job.error or ''} {self._explain(error)}".strip()
            self._end(record_on_resource=False)

    def _end(self, *, record_on_resource: bool) -> None:
        work, job = self._work, self._job
        crashpoints.reach(f"{job.kind}.{job.outcome}.before")
        with work.site.runtime.db.write() as session:
            if record_on_resource and job.outcome == JobState.FAILED:
                work.failed(session)
                messages.about_job(session, job, work.failure_message())
            elif record_on_resource:
                work.cancelled(session)
            work.finish(session, JobState(job.outcome or ""))
        if job.error:
            LOG.warning("Job %s (%s) %s: %s", job.id, job.kind, job.outcome, job.error)

    def _park(self, wait: Wait) -> float | None:
        job, reason = self._job, messages.storable(str(wait))
        due_at = None if wait.seconds is None else clock.after(wait.seconds)
        with self._work.site.runtime.db.write() as session:
            self._work.save(
                session,
                state=JobState.WAITING,
                attempts=0,
                waiting_for=reason,
                waiting_since=job.waiting_since if job.waiting_for == reason else clock.now(),
                due_at=jobs.unless_woken(job, due_at),
            )
        return wait.seconds
