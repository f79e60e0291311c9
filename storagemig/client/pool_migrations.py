"""The migration of an object pool. Once it has started, either pool names it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from storagemig.client.collection import decode, unwrap
from storagemig.client.connection import Connection, given
from storagemig.client.errors import OperationFailed
from storagemig.client.object_pools import Layout, ObjectPool, ObjectPools, spelled
from storagemig.client.waiting import OnPoll, poll

_AT_REST = {"phase1_done", "halted", "completed", "cancelled", "error"}


@dataclass(frozen=True, kw_only=True)
class PoolCheck:
    compatible: bool
    nondisruptive: bool
    reasons: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class PlacementGroup:
    id: int
    state: str
    watermark: int | None = None
    fraction: float = 0.0


@dataclass(frozen=True, kw_only=True)
class PoolProgress:
    task_state: str
    total_progress: int
    source_id: str
    target_id: str
    job_id: str
    nondisruptive: bool
    paused: bool = False
    objects_per_second: float | None = None
    objects_done: int = 0
    objects_total: int = 0
    bytes_done: int = 0
    bytes_total: int = 0
    pgs_done: int = 0
    pgs_total: int = 0
    bounced_operations: int = 0
    outage: float | None = None
    waiting_for: str | None = None
    problem: str | None = None
    pgs: list[PlacementGroup] = field(default_factory=list)

    @property
    def state(self) -> str:
        """``task_state`` without its prefix: ``migrating``, ``phase1_done``, ``halted``, ..."""
        return self.task_state.removeprefix("pool_migration_").removeprefix("pool_")


class PoolMigrations:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def check(self, ref: str, target: str | None = None, layout: Layout | None = None) -> PoolCheck:
        answer = self._act(ref, "migration_check", given(name=target, layout=spelled(layout)))
        return decode(answer, PoolCheck)

    def start(
        self,
        ref: str,
        target: str,
        layout: Layout | None = None,
        *,
        pg_num: int | None = None,
        objects_per_second: float | None = None,
    ) -> ObjectPool:
        """Create the pool named ``target``, and return it."""
        fields = given(layout=spelled(layout), pg_num=pg_num, objects_per_second=objects_per_second)
        body = {ObjectPools.singular: {"name": target, "migrate_from": ref, **fields}}
        answer = self._connection.call("POST", ObjectPools.path, body)
        return decode(unwrap(answer, ObjectPools.singular), ObjectPool)

    def progress(self, ref: str) -> PoolProgress:
        return decode(self._act(ref, "migration_get_progress"), PoolProgress)

    def set_controls(self, ref: str, *, objects_per_second: float | None) -> None:
        """None lifts the limit."""
        self._act(ref, "migration_set_controls", {"objects_per_second": objects_per_second})

    def pause(self, ref: str) -> None:
        self._act(ref, "migration_pause")

    def resume(self, ref: str) -> None:
        self._act(ref, "migration_resume")

    def complete(self, ref: str) -> None:
        self._act(ref, "migration_complete")

    def cancel(self, ref: str) -> None:
        self._act(ref, "migration_cancel")

    def late_writes(self, ref: str) -> list[str]:
        """Some of the objects that changed in a migrated pool's retired data."""
        return decode(unwrap(self._act(ref, "check_retired"), "late_writes"), list[str])

    def delete_retired(self, ref: str, *, force: bool = False) -> None:
        self._act(ref, "delete_retired", {"force": force})

    def wait(
        self, ref: str, timeout: float | None = None, on_poll: OnPoll[PoolProgress] = None
    ) -> PoolProgress:
        """Wait until it is complete or, where clients must stop first, until phase 1 is done."""
        return self._wait(ref, {"phase1_done", "completed"}, timeout, on_poll)

    def wait_completed(
        self, ref: str, timeout: float | None = None, on_poll: OnPoll[PoolProgress] = None
    ) -> PoolProgress:
        """Wait for the cut-over that ``complete`` began, and raise if it is put back."""
        return self._wait(ref, {"completed"}, timeout, on_poll)

    def wait_cancelled(self, source: str, timeout: float | None = None) -> None:
        """Only the source names it to the end, because a cancel deletes the target."""
        self._wait(source, {"cancelled"}, timeout, None)

    def _wait(
        self, ref: str, outcomes: set[str], timeout: float | None, on_poll: OnPoll[PoolProgress]
    ) -> PoolProgress:
        source_id = self.progress(ref).source_id
        progress = poll(
            lambda: self.progress(source_id),
            lambda progress: progress.state in _AT_REST,
            f"the migration of pool {ref}",
            timeout,
            on_poll,
        )
        if progress.state not in outcomes:
            raise OperationFailed(progress.problem or f"The migration is {progress.state}.")
        return progress

    def _act(self, ref: str, action: str, body: Mapping[str, object] | None = None) -> Any:
        return self._connection.act(ObjectPools.path, ref, action, body)
