"""Services, their pools and their zones."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from storagemig.client.collection import decode, unwrap
from storagemig.client.connection import Connection, given


@dataclass(frozen=True, kw_only=True)
class Service:
    binary: str
    host: str
    zone: str | None = None
    status: str
    state: str
    disabled_reason: str | None = None
    updated_at: datetime | None = None


@dataclass(frozen=True, kw_only=True)
class Pool:
    name: str
    total_capacity_gb: float | None = None
    free_capacity_gb: float | None = None
    capabilities: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Zone:
    name: str


class Backends:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def services(self) -> list[Service]:
        return decode(self._get("/services", "services"), list[Service])

    def enable(self, host: str) -> None:
        self._connection.call("PUT", "/services/enable", {"host": host})

    def disable(self, host: str, reason: str | None = None) -> None:
        """The back end takes no new work, and keeps what it has."""
        self._connection.call("PUT", "/services/disable", given(host=host, disabled_reason=reason))

    def pools(self, share_type: str | None = None) -> list[Pool]:
        pools = self._get(
            "/scheduler-stats/pools/detail", "pools", share_type=share_type, all_kinds=True
        )
        return [decode({**pool["capabilities"], **pool}, Pool) for pool in pools]

    def zones(self) -> list[Zone]:
        return decode(self._get("/availability-zones", "availability_zones"), list[Zone])

    def _get(self, path: str, key: str, **query: object) -> Any:
        return unwrap(self._connection.call("GET", path, query=query), key)
