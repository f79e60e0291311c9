"""Object pools, their objects, and their migration."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any, Self

from storagemig.client.collection import Collection, decode, unwrap
from storagemig.client.connection import given
from storagemig.client.errors import NotFound, OperationFailed
from storagemig.client.waiting import poll


@dataclass(frozen=True, kw_only=True)
class Layout:
    type: str
    size: int | None = None
    k: int | None = None
    m: int | None = None

    @classmethod
    def replicated(cls, size: int) -> Self:
        return cls(type="replicated", size=size)

    @classmethod
    def erasure(cls, k: int, m: int) -> Self:
        return cls(type="erasure", k=k, m=m)

    def __str__(self) -> str:
        return f"{self.type} {self.size}" if self.size else f"{self.type} {self.k}+{self.m}"


@dataclass(frozen=True, kw_only=True)
class ObjectPool:
    id: str
    name: str
    status: str
    task_state: str | None = None
    pg_num: int
    layout: Layout
    object_count: int | None = None
    bytes_used: int | None = None
    snapshots: list[str] | None = None
    migrate_from: str | None = None
    migrating_to: str | None = None
    migrated_to: str | None = None
    volatile: bool | None = None
    native_name: str | None = None
    retired: str | None = None
    problem: str | None = None
    host: str | None = None
    project_id: str | None = None
    created_at: datetime | None = None


@dataclass(frozen=True, kw_only=True)
class StoredObject:
    name: str
    size: int
    hash: str
    pg: int


@dataclass(frozen=True, kw_only=True)
class PoolCompatibility:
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


OnPoll = Callable[[PoolProgress], object] | None
_AT_REST = {"phase1_done", "halted", "completed", "cancelled", "error"}


class ObjectPools(Collection[ObjectPool]):
    model, path, singular, plural = ObjectPool, "/object-pools", "object_pool", "object_pools"

    def create(
        self,
        name: str,
        layout: Layout | None = None,
        *,
        pg_num: int | None = None,
        host: str | None = None,
        wait: bool = False,
        timeout: float | None = None,
    ) -> ObjectPool:
        pool = self._create(given(name=name, layout=_spelled(layout), pg_num=pg_num, host=host))
        return self._settle(pool, "creating", timeout) if wait else pool

    def manage(self, host: str, native_name: str, *, name: str | None = None) -> ObjectPool:
        """Take on a pool that already exists in Ceph."""
        body = {self.singular: given(host=host, native_name=native_name, name=name)}
        return self._one(self._connection.call("POST", f"{self.path}/manage", body))

    def unmanage(self, ref: str) -> None:
        self._act(ref, "unmanage")

    def delete(self, ref: str, *, wait: bool = False, timeout: float | None = None) -> None:
        pool = self.get(ref)
        self._delete(pool.id)
        if wait:
            try:
                self._settle(pool, "deleting", timeout)
            except NotFound:
                return

    def set_pg_num(self, ref: str, pg_num: int) -> None:
        self._act(ref, "set_pg_num", {"pg_num": pg_num})

    def snapshot(self, ref: str, name: str) -> None:
        self._act(ref, "snapshot", {"name": name})

    def delete_snapshot(self, ref: str, name: str) -> None:
        self._act(ref, "delete_snapshot", {"name": name})

    def put_object(self, ref: str, name: str, data: bytes) -> None:
        self._connection.send("PUT", self._url(ref, "objects", name), data)

    def get_object(self, ref: str, name: str, *, snapshot: str | None = None) -> bytes:
        url = self._url(ref, "objects", name)
        return self._connection.send("GET", url, query={"snapshot": snapshot})

    def delete_object(self, ref: str, name: str) -> None:
        self._connection.send("DELETE", self._url(ref, "objects", name))

    def objects(self, ref: str, *, page_size: int | None = None) -> Iterator[StoredObject]:
        """Every object, in hash order."""
        marker = None
        while page := self._fetch(
            self._url(ref, "objects"),
            "objects",
            StoredObject,
            {"limit": page_size, "marker": marker},
        ):
            yield from page
            marker = page[-1].name

    def late_writes(self, ref: str) -> list[str]:
        """Some of the objects that changed in a migrated pool's retired data."""
        return decode(unwrap(self._act(ref, "check_retired"), "late_writes"), list[str])

    def delete_retired(self, ref: str, *, force: bool = False) -> None:
        self._act(ref, "delete_retired", {"force": force})

    # Migration. Once it has started, either pool names it.

    def migration_check(
        self, ref: str, layout: Layout | None = None, *, name: str | None = None
    ) -> PoolCompatibility:
        answer = self._act(ref, "migration_check", given(layout=_spelled(layout), name=name))
        return decode(answer, PoolCompatibility)

    def migration_start(
        self,
        ref: str,
        name: str,
        layout: Layout | None = None,
        *,
        pg_num: int | None = None,
        objects_per_second: float | None = None,
    ) -> ObjectPool:
        """Create the target, and return it."""
        fields = given(
            layout=_spelled(layout), pg_num=pg_num, objects_per_second=objects_per_second
        )
        return self._create({"name": name, "migrate_from": ref, **fields})

    def migration_progress(self, ref: str) -> PoolProgress:
        return decode(self._act(ref, "migration_get_progress"), PoolProgress)

    def migration_pause(self, ref: str) -> PoolProgress:
        return decode(self._act(ref, "migration_pause"), PoolProgress)

    def migration_resume(self, ref: str) -> PoolProgress:
        return decode(self._act(ref, "migration_resume"), PoolProgress)

    def migration_throttle(self, ref: str, objects_per_second: float | None) -> PoolProgress:
        body = {"objects_per_second": objects_per_second}
        return decode(self._act(ref, "migration_throttle", body), PoolProgress)

    def migration_complete(self, ref: str) -> PoolProgress:
        return decode(self._act(ref, "migration_complete"), PoolProgress)

    def migration_cancel(self, ref: str) -> PoolProgress:
        return decode(self._act(ref, "migration_cancel"), PoolProgress)

    def migration_wait(
        self, ref: str, *outcomes: str, timeout: float | None = None, on_poll: OnPoll = None
    ) -> PoolProgress:
        """Wait until it ends or needs the operator, and raise unless in one of ``outcomes``."""
        source_id = self.migration_progress(ref).source_id
        progress = poll(
            lambda: self.migration_progress(source_id),
            lambda progress: progress.state in _AT_REST,
            f"the migration of pool {ref}",
            timeout,
            on_poll,
        )
        if progress.state not in (outcomes or ("phase1_done", "completed")):
            raise OperationFailed(progress.problem or f"The migration is {progress.state}.")
        return progress

    def _settle(self, pool: ObjectPool, busy: str, timeout: float | None) -> ObjectPool:
        found = poll(
            lambda: self.get(pool.id),
            lambda found: found.status != busy,
            f"pool {pool.name}",
            timeout,
        )
        if found.status.startswith("error") or busy == "deleting":
            raise OperationFailed(found.problem or f"Pool {pool.name} is {found.status}.")
        return found

    # Last, because its name hides the built-in from the annotations that follow it.
    def list(self, *, all_projects: bool = False, limit: int | None = None) -> list[ObjectPool]:
        return self._list({"all_tenants": all_projects or None}, limit)


def _spelled(layout: Layout | None) -> dict[str, Any] | None:
    return given(**asdict(layout)) if layout else None
