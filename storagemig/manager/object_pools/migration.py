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
from storagemig.db.models.object_pools import ObjectPool
from storagemig.drivers.base import DriverError, Superseded, TryAgain
from storagemig.drivers.pool import PoolDriver, Refused
from storagemig.drivers.pool_data import Controls, Cutover, PoolMigration, Progress
from storagemig.jobs.object_pool_outcomes import PoolWork
from storagemig.jobs.work import Cancel, Step, Wait
from storagemig.manager.object_pools import progress as journal
from storagemig.states.jobs import JobKind
from storagemig.states.object_pools import OBJECT_POOL, POOL_MIGRATION, TaskState

# Multiples of [migration] poll_interval. Watermarks are worth watching more closely than files.
_BUSY_POLL = 0.25
_IDLE_POLL = 10


class MigratePool(PoolWork):
    kind = JobKind.MIGRATE_OBJECT_POOL
    failure = "The object pool could not be migrated"

    def steps(self) -> Sequence[Step]:
        return [
            Step(self.create_target, undo=self.remove_target),
            Step(self.follow),
            Step(self.cut_over, no_return=True),
        ]

    @property
    def driver(self) -> PoolDriver:
        return self.site.driver(PoolDriver)

    def create_target(self) -> None:
        state, migration = self._look()
        if state == TaskState.CANCELLING:
            raise Cancel
        created = self.driver.migration_start(migration)
        self._poll(migration)
        with self.commit() as session:
            self.job.result["epoch"] = self.job.epoch
            self._advance(session, "moving")
            object_pools.note_state(self._target(session), created)

    def remove_target(self) -> None:
        if not self.driver.migration_cancel(self._look()[1]):
            raise Wait("the objects to move back", self._seconds(_BUSY_POLL))

    def follow(self) -> None:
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
            raise Wait(
                f"the cut-over to get past this: {error}", self._seconds(_IDLE_POLL)
            ) from error
        with self.commit() as session:
            self._switch(session, migration, cutover)

    def cancelled(self, session: Session) -> None:
        self._stay(session, "cancelled")

    def failed(self, session: Session) -> None:
        self._stay(session, "failed")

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
                self._advance(session, "resume", problem=None)
                if progress.done:
                    self._advance(session, "moved" if self.driver.nondisruptive else "copied")
        if progress.done and self.driver.nondisruptive:
            return
        if migration.controls.paused:
            raise Wait("the operator to resume it", self._seconds(_IDLE_POLL))
        if progress.done:
            raise Wait(
                "the operator to stop the clients and complete it", self._seconds(_IDLE_POLL)
            )
        raise Wait("the objects to move", self._seconds(_BUSY_POLL))

    def _halt(self, state: str | None, reason: str) -> NoReturn:
        if state != TaskState.HALTED:
            with self._unless_steered() as session:
                if self._advance(session, "halt", problem=reason):
                    messages.about_job(session, self.job, f"The migration has halted: {reason}")
        raise Wait(f"the operator to resume or cancel it: {reason}", self._seconds(_IDLE_POLL))

    def _move_back(self, migration: PoolMigration) -> None:
        """Return only if it is too late."""
        try:
            if self.driver.migration_cancel(migration):
                raise Cancel
        except Refused as refusal:
            self._poll(migration)
            with self.write() as session:
                self._advance(session, "too late")
                messages.about_job(session, self.job, f"The cancel came too late: {refusal}")
            return
        if halted := self._poll(migration).halted:
            raise Wait(f"the objects to move back: {halted}", self._seconds(_IDLE_POLL))
        raise Wait("the objects to move back", self._seconds(_BUSY_POLL))

    def _put_back(self, reason: str) -> NoReturn:
        with self.write(resume_at=self.follow) as session:
            if self.driver.nondisruptive:
                self._advance(session, "start over")
            else:
                self._advance(session, "put back", problem=reason)
                messages.about_job(session, self.job, f"The cut-over was put back: {reason}")
        raise Wait("the objects to move", 0)

    def _switch(self, session: Session, migration: PoolMigration, cutover: Cutover) -> None:
        source, target = self.hold_pool(session), self._target(session)
        for stub in object_pools.stubs(session, source):
            stub.target_id = target.id
        target.native_name, source.native_name = source.native_name, cutover.retired
        source.retired = msgspec.to_builtins(migration) if cutover.retired else None
        rows.swap(session, target, OBJECT_POOL, "filled")
        rows.swap(session, source, OBJECT_POOL, "migrated", pg_num=0)
        self._advance(session, "completed", problem=None)
        self.job.result["outage"] = cutover.outage
        self.job.progress |= {"percent": 100, "paused": False, "outage": cutover.outage}

    def _stay(self, session: Session, event: str) -> None:
        source, target = self.hold_pool(session), self._target(session)
        if in_doubt := self.job.step == self.cut_over.__name__:
            # Clients may already be on the target, so the source must take no more writes here.
            rows.swap(session, source, OBJECT_POOL, "abandoned", target_id=None)
        if self.undo_error or in_doubt:
            rows.swap(session, target, OBJECT_POOL, "abandoned", problem=self.job.error)
        else:
            session.delete(target)
        rows.swap(session, source, OBJECT_POOL, "stayed", target_id=None)
        self._advance(session, event, problem=self.job.error)
        self.job.progress = {}

    def _take_up(self, migration: PoolMigration) -> None:
        """Have the driver resume, if this manager has not yet run the job."""
        if self.job.result["epoch"] != self.job.epoch:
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

    def _advance(self, session: Session, event: str, **values: str | None) -> bool:
        return rows.swap(session, self.pool(session), POOL_MIGRATION, event, **values)

    def _target(self, session: Session) -> ObjectPool:
        return rows.get(session, ObjectPool, self.job.params["target_id"])

    def _look(self) -> tuple[str | None, PoolMigration]:
        with self.read() as session:
            source = self.pool(session)
            return source.task_state, PoolMigration(
                self.job.id,
                object_pools.for_driver(source),
                object_pools.for_driver(self._target(session)),
                msgspec.convert(self.job.controls, Controls),
                epoch=self.job.epoch,
            )

    def _seconds(self, polls: float) -> float:
        return float(self.conf.migration.poll_interval * polls)
