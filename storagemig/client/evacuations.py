from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Unpack

from storagemig.client.collection import Collection
from storagemig.client.connection import given
from storagemig.client.errors import OperationFailed
from storagemig.client.jobs import Jobs
from storagemig.client.migrations import UNSEEN_WRITERS, Controls
from storagemig.client.waiting import OnPoll, poll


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
    waiting_for: str | None = None
    needs: str | None = None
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
    id: str
    host: str
    status: str
    total_progress: int = 0
    bytes: int | None = None
    max_parallel: int
    controls: dict[str, Any] = field(default_factory=dict)
    moves: list[Move] = field(default_factory=list)
    blocked: list[Blocked] = field(default_factory=list)
    created_at: datetime | None = None

    @property
    def awaits_operator(self) -> bool:
        """Whether every move that is left has been copied, and will not cut over by itself."""
        left = [move for move in self.moves if move.status in {"pending", "running"}]
        return bool(left) and all(move.needs for move in left)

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

    def set_controls(self, evacuation_id: str, **controls: Unpack[Controls]) -> None:
        """They hold for each move by itself: for those that run, and those to come."""
        self._act(evacuation_id, "set_controls", controls)

    def complete(self, evacuation_id: str, *, writers_stopped: bool = False) -> None:
        """Cut over the moves that are ready, and each of the others when it is."""
        self._act(evacuation_id, "complete", {"writers_stopped": writers_stopped})

    def cancel(self, evacuation_id: str) -> None:
        self._act(evacuation_id, "cancel")

    def wait(
        self, evacuation_id: str, timeout: float | None = None, on_poll: OnPoll[Evacuation] = None
    ) -> Evacuation:
        """Wait until the back end is empty or, without ``auto_complete``, until all is copied."""
        evacuation = poll(
            lambda: self.get(evacuation_id),
            lambda found: found.status not in {"running", "paused"} or found.awaits_operator,
            f"evacuation {evacuation_id}",
            timeout,
            on_poll,
        )
        problems, is_copied = evacuation.problems, evacuation.awaits_operator
        if is_copied and any(move.needs == "writers_stopped" for move in evacuation.moves):
            raise OperationFailed(UNSEEN_WRITERS)
        if evacuation.status == "completed" or (is_copied and not problems):
            return evacuation
        ending = f"The evacuation of {evacuation.host} is {evacuation.status}."
        if problems and evacuation.status != "cancelled":
            ending = f"{len(problems)} stayed on {evacuation.host}."
        elif (job := Jobs(self._connection).latest(evacuation_id)) and job.error:
            ending = job.error
        raise OperationFailed(" ".join([ending, *problems[:3]]))

    def wait_cancelled(self, evacuation_id: str, timeout: float | None = None) -> None:
        jobs = Jobs(self._connection)
        if job := jobs.latest(evacuation_id):
            jobs.wait(job.id, timeout, outcome="cancelled")

    def list(self) -> list[Evacuation]:
        return self._list()
