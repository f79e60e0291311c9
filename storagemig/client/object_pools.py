"""Object pools and their objects."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Self

from storagemig.client.connection import given
from storagemig.client.settling import Settling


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


class ObjectPools(Settling[ObjectPool]):
    model, path, singular, plural = ObjectPool, "/object-pools", "object_pool", "object_pools"
    steady = frozenset({"available", "migrating", "migration_target", "migrated"})

    def create(
        self,
        name: str,
        layout: Layout | None = None,
        *,
        pg_num: int | None = None,
        host: str | None = None,
    ) -> ObjectPool:
        return self._create(given(name=name, layout=spelled(layout), pg_num=pg_num, host=host))

    def manage(self, native_name: str, host: str, *, name: str | None = None) -> ObjectPool:
        """Take on a pool that already exists in Ceph."""
        body = {self.singular: given(host=host, native_name=native_name, name=name)}
        return self._one(self._connection.call("POST", f"{self.path}/manage", body))

    def unmanage(self, ref: str) -> None:
        self._act(ref, "unmanage")

    def delete(self, ref: str) -> None:
        self._delete(ref)

    def set_pg_num(self, ref: str, pg_num: int) -> None:
        self._act(ref, "set_pg_num", {"pg_num": pg_num})

    def create_snapshot(self, ref: str, name: str) -> None:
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

    # Last, because its name hides the built-in from the annotations that follow it.
    def list(self, *, all_projects: bool = False, limit: int | None = None) -> list[ObjectPool]:
        return self._list({"all_tenants": all_projects or None}, limit)


def spelled(layout: Layout | None) -> dict[str, Any] | None:
    return given(**asdict(layout)) if layout else None
