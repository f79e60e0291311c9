from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Unpack

from storagemig.client.collection import Collection
from storagemig.client.connection import given
from storagemig.client.errors import OperationFailed
from storagemig.client.migrations import Controls
from storagemig.client.waiting import poll


@dataclass(frozen=True, kw_only=True)
class Move:
    resource_type: str
    resource_id: str
    name: str | None = None
    destination: str | None = None
    size_gb: int | None = None
    bytes: int | None = None
    status: str
    total_progress: int = 0
    error: str | None = None
    job_id: str | None = None


@dataclass(frozen=True, kw_only=True)
class Blocked:
    resource_type: str
    resource_id: str
    name: str | None = None
    reason: str


@dataclass(frozen=True, kw_only=True)
class Evacuation:
    id: str | None = None
    host: str
    status: str
    total_progress: int = 0
    bytes: int | None = None
    moves: list[Move] = field(default_factory=list)
    blocked: list[Blocked] = field(default_factory=list)
    created_at: datetime | None = None

    @property
    def problems(self) -> list[str]:
        """Why anything stays behind."""
        failures = [(m.name or m.resource_id, m.error) for m in self.moves if m.error]
        blocks = [(entry.name or entry.resource_id, entry.reason) for entry in self.blocked]
        return [f"{name}: {reason}" for name, reason in failures + blocks]


class Evacuations(Collection[Evacuation]):
    model, path, singular, plural = Evacuation, "/evacuations", "evacuation", "evacuations"

    def create(
        self,
        host: str,
        *,
        dry_run: bool = False,
        max_parallel: int | None = None,
        **controls: Unpack[Controls],
    ) -> Evacuation:
        fields = given(host=host, dry_run=dry_run, max_parallel=max_parallel)
        return self._create({**fields, **controls})

    def pause(self, evacuation_id: str) -> None:
        self._act(evacuation_id, "pause")

    def resume(self, evacuation_id: str) -> None:
        self._act(evacuation_id, "resume")

    def complete(self, evacuation_id: str) -> None:
        """Cut over the moves that wait for it."""
        self._act(evacuation_id, "complete")

    def cancel(self, evacuation_id: str) -> None:
        self._act(evacuation_id, "cancel")

    def wait(
        self,
        evacuation_id: str,
        timeout: float | None = None,
        on_poll: Callable[[Evacuation], object] | None = None,
        *,
        outcome: str = "completed",
    ) -> Evacuation:
        """Wait for its end, and raise if that is not ``outcome``."""
        evacuation = poll(
            lambda: self.get(evacuation_id),
            lambda found: found.status not in {"running", "paused"},
            f"evacuation {evacuation_id}",
            timeout,
            on_poll,
        )
        if evacuation.status != outcome:
            ending = f"The evacuation of {evacuation.host} ended {evacuation.status}."
            raise OperationFailed(" ".join([ending, *evacuation.problems[:3]]))
        return evacuation

    def list(self) -> list[Evacuation]:
        return self._list()
