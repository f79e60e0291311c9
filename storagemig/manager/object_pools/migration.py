"""Moves an object pool's objects into a new pool on the same back end.

A nondisruptive driver passes through the cut-over by itself. Any other waits for the operator at
the end of phase 1.
"""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NoReturn

import msgspec

from storagemig.db import messages, object_pools, rows
from storagemig.db.database import Session
from storagemig.db.models.core import Job
from storagemig.drivers.base import DriverError, Superseded, TryAgain
from storagemig.drivers.pool import PoolDriver, Refused
from storagemig.drivers.pool_data import Controls, PoolMigration, Progress
from storagemig.jobs.object_pool_outcomes import MigratesPool
from storagemig.jobs.work import Cancel, Step, Wait
from storagemig.manager.object_pools import progress as journal
from storagemig.states.jobs import THE_COPY
from storagemig.states.object_pools import TaskState

# Multiples of [migration] poll_interval. Watermarks are worth watching more closely than files.
_BUSY_POLL = 0.25
_IDLE_POLL = 10


class MigratePool(MigratesPool):
    def steps(self) -> Sequence[Step]:
        return [
            Step(self.start_copy, undo=self.discard_copy),
            Step(self.follow_copy),
            Step(self.cut_over, no_return=True),
        ]

    @property
    def driver(self) -> PoolDriver:
        return self.site.driver(PoolDriver)

    def start_copy(self) -> None:
        state, migration = self._look()
        if state == TaskState.CANCELLING:
            return  # An earlier try may have moved objects, so it may even be too late.
        created = self.driver.migration_start(migration)
        self._poll(migration)
        with self.commit() as session:
            self.job.result["epoch"] = self.job.epoch
            self.advance(session, "copying")
            object_pools.note_state(self.target(session), created)

    def discard_copy(self) -> None:
        if not self.driver.migration_cancel(self._look()[1]):
            raise self._wait("the objects to move back", _BUSY_POLL)

    def follow_copy(self) -> None:
        """Phase 1, and the wait after it, in which the driver goes on following changes."""
        state, migration = self._look()
        if state == TaskState.CANCELLING:
            self._move_back(migration)
        elif state != TaskState.COMPLETING:
            self._await_cutover(state, migration)
        with self.commit() as session:
            if self.hold_pool(session).task_state != TaskState.COMPLETING:
                raise Wait("a change of state", 0)

    def cut_over(self) -> None:
        _, migration = self._look()
        try:
            if self.driver.volatile:
                self._take_up(migration)  # A restart took the target with it.
            cutover = self.driver.migration_complete(migration)
        except Refused as refusal:
            self._put_back(messages.storable(str(refusal)))
        except (TryAgain, Superseded):
            raise
        except DriverError as error:
            # The pools may be half-way through their change of names, so the only way is on.
            raise self._wait(f"the cut-over to get past this: {error}", _IDLE_POLL) from error
        with self.commit() as session:
            self.switch(session, migration, cutover)

    def failed(self, session: Session) -> None:
        # In the cut-over clients may have gone to the target, so the source takes no more writes.
        self.stay(session, "failed", usable=self.job.step != self.cut_over.__name__)

    def _await_cutover(self, state: str | None, migration: PoolMigration) -> None:
        try:
            self._take_up(migration)
            progress = self._poll(migration)
        except (TryAgain, Superseded):
            raise
        except DriverError as error:
            # What has been moved so far is too dear to give up without the operator's word.
            progress = Progress(halted=str(error))
        if progress.halted:
            self._halt(state, messages.storable(progress.halted))
        if state == TaskState.HALTED or (progress.done and state == TaskState.MIGRATING):
            with self._unless_steered() as session:
                self.advance(session, "resume", problem=None)
                if progress.done:
                    self.advance(session, "moved" if self.driver.nondisruptive else "copied")
        if progress.done and self.driver.nondisruptive:
            return
        if migration.controls.paused:
            raise self._wait("the operator to resume it", _IDLE_POLL)
        if progress.done:
            raise self._wait("the operator to stop the clients and complete it", _IDLE_POLL)
        raise self._wait(THE_COPY, _BUSY_POLL)

    def _halt(self, state: str | None, reason: str) -> NoReturn:
        if state != TaskState.HALTED:
            with self._unless_steered() as session:
                if self.advance(session, "halt", problem=reason):
                    messages.about_job(session, self.job, f"The migration has halted: {reason}")
        raise self._wait(f"the operator to resume or cancel it: {reason}", _IDLE_POLL)

    def _move_back(self, migration: PoolMigration) -> None:
        """Return only if it is too late."""
        try:
            if self.driver.migration_cancel(migration):
                raise Cancel
        except Refused as refusal:
            self._poll(migration)
            with self.write() as session:
                self.advance(session, "too late")
                messages.about_job(session, self.job, f"The cancel came too late: {refusal}")
            return
        if halted := self._poll(migration).halted:
            raise self._wait(f"the objects to move back: {halted}", _IDLE_POLL)
        raise self._wait("the objects to move back", _BUSY_POLL)

    def _put_back(self, reason: str) -> NoReturn:
        with self.write(resume_at=self.follow_copy) as session:
            if self.driver.nondisruptive:
                self.advance(session, "start over")
            else:
                self.advance(session, "put back", problem=reason)
                messages.about_job(session, self.job, f"The cut-over was put back: {reason}")
        raise Wait(THE_COPY, 0)

    def _take_up(self, migration: PoolMigration) -> None:
        """Have the driver resume, if this manager has not yet run the job."""
        if self.job.result.get("epoch") != self.job.epoch:
            self.driver.migration_start(migration)
            self.job.result["epoch"] = self.job.epoch

    def _poll(self, migration: PoolMigration) -> Progress:
        progress = self.driver.migration_continue(migration)
        self.job.progress = {**journal.record(progress), "paused": migration.controls.paused}
        return progress

    @contextlib.contextmanager
    def _unless_steered(self) -> Iterator[Session]:
        """A transaction, unless a request has overtaken what the driver last said."""
        with self.write() as session:
            self.hold_pool(session)
            if rows.get(session, Job, self.job.id).controls != self.job.controls:
                raise Wait("a change of state", 0)
            yield session

    def _look(self) -> tuple[str | None, PoolMigration]:
        with self.read() as session:
            source = self.pool(session)
            return source.task_state, PoolMigration(
                self.job.id,
                object_pools.for_driver(source),
                object_pools.for_driver(self.target(session)),
                msgspec.convert(self.job.controls, Controls),
                epoch=self.job.epoch,
            )

    def _wait(self, waiting_for: str, polls: float) -> Wait:
        return Wait(waiting_for, self.conf.migration.poll_interval * polls)
