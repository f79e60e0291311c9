"""What filters and weighers see."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Candidate:
    """A pool."""

    host: str
    pool: str
    zone: str | None
    capabilities: Mapping[str, Any]
    room_gb: float
    is_up: bool
    is_disabled: bool
    free_gb: float = 0
    """Real room, whatever has been promised."""

    @property
    def name(self) -> str:
        return f"{self.host}#{self.pool}"


@dataclass(frozen=True)
class Request:
    size_gb: float = 0
    specs: Sequence[Mapping[str, str]] = ()
    """The extra specs of each share type that has to fit."""
    protocols: Set[str] = frozenset()
    zones: Sequence[Sequence[str]] = ()
    """The pool's zone must be in each of these lists."""
    avoid_zone: str | None = None
    host: str | None = None
    pool: str | None = None
    partners: Sequence[Candidate] = ()
    """Pools that hold other replicas: it must be in their replication domain, and none of them."""
    parent: Candidate | None = None
    """The pool of a snapshot to start from: it must be there, or in its replication domain."""
