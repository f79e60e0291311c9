"""Migrations. A share server and a share by itself take the same actions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypedDict, Unpack

from storagemig.client.collection import decode
from storagemig.client.connection import Connection, given
from storagemig.client.errors import BadRequest, OperationFailed
from storagemig.client.jobs import Jobs
from storagemig.client.servers import ShareServers
from storagemig.client.shares import Shares
from storagemig.client.waiting import OnPoll, poll

UNSEEN_WRITERS = "Writers may be out of sight; stop them, then complete with --writers-stopped."


class Demands(TypedDict, total=False):
    """Unless told otherwise, it stays writable, may disrupt clients, and keeps its snapshots."""

    writable: bool
    nondisruptive: bool
    preserve_snapshots: bool
    new_share_network: str | None


class Controls(TypedDict, total=False):
    """A key that is left out keeps its value; None lifts a limit."""

    bandwidth_limit: int | None
    verify: bool
    auto_complete: bool
    cutover_window: str | None
    outage_budget: float | None
    writers_stopped: bool


class Order(Demands, Controls, total=False):
    pass


def is_automatic(controls: Mapping[str, Any]) -> bool:
    return bool(controls.get("auto_complete") or controls.get("cutover_window"))


@dataclass(frozen=True, kw_only=True)
class MigrationCheck:
    compatible: bool
    reasons: list[str] = field(default_factory=list)
    unseen_writers: list[str] = field(default_factory=list)
    requested_capabilities: dict[str, Any] = field(default_factory=dict)
    supported_capabilities: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Verification:
    files: int
    bytes: int
    seconds: float
    algorithm: str
    repaired: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class MigrationProgress:
    task_state: str | None = None
    total_progress: int
    bytes_done: int = 0
    bytes_total: int = 0
    files_done: int = 0
    files_total: int = 0
    bytes_per_second: float = 0.0
    seconds_left: float | None = None
    changes_pending: int = 0
    expected_outage: float | None = None
    outage: float | None = None
    verification: Verification | None = None
    waiting_for: str | None = None
    needs: str | None = None
    """``complete`` or ``writers_stopped``, once it is copied and only the operator can go on."""
    last_error: str | None = None
    controls: dict[str, Any] = field(default_factory=dict)
    destination_share_server_id: str | None = None
    job_id: str

    @property
    def completed(self) -> bool:
        return self.task_state in {"server_migration_completed", "migration_success"}

    @property
    def cancelled(self) -> bool:
        return self.task_state in {"server_migration_cancelled", "migration_cancelled"}


class Migrations:
    def __init__(self, connection: Connection, subjects: Shares | ShareServers) -> None:
        self._connection = connection
        self._subjects = subjects

    def check(self, ref: str, host: str, **demands: Unpack[Demands]) -> MigrationCheck:
        return decode(self._act(ref, "migration_check", _request(host, demands)), MigrationCheck)

    def start(self, ref: str, host: str, **order: Unpack[Order]) -> None:
        self._act(ref, "migration_start", _request(host, order))

    def progress(self, ref: str) -> MigrationProgress:
        return decode(self._act(ref, "migration_get_progress"), MigrationProgress)

    def set_controls(self, ref: str, **controls: Unpack[Controls]) -> None:
        self._act(ref, "migration_set_controls", controls)

    def pause(self, ref: str) -> None:
        self._act(ref, "migration_pause")

    def resume(self, ref: str) -> None:
        self._act(ref, "migration_resume")

    def complete(self, ref: str, *, writers_stopped: bool = False) -> None:
        self._act(ref, "migration_complete", given(writers_stopped=writers_stopped or None))

    def cancel(self, ref: str) -> None:
        self._act(ref, "migration_cancel")

    def reset_task_state(self, ref: str, task_state: str | None) -> None:
        self._act(ref, "reset_task_state", {"task_state": task_state})

    def wait(
        self, ref: str, timeout: float | None = None, on_poll: OnPoll[MigrationProgress] = None
    ) -> MigrationProgress:
        """Wait until phase 1 is done or, if the cut-over is automatic, until that is."""
        try:
            progress = poll(
                lambda: self.progress(ref),
                lambda progress: progress.completed or progress.cancelled or progress.needs,
                f"the migration of {ref}",
                timeout,
                on_poll,
            )
        except BadRequest as ended:
            # A migration that has failed has no progress, and this says why.
            raise OperationFailed(str(ended)) from None
        if progress.cancelled:
            raise OperationFailed(f"The migration of {ref} was cancelled.")
        if progress.needs == "writers_stopped":
            raise OperationFailed(UNSEEN_WRITERS)
        if progress.needs and is_automatic(progress.controls):
            raise _not_cut_over(progress)
        return progress

    def wait_completed(
        self, ref: str, timeout: float | None = None, on_poll: OnPoll[MigrationProgress] = None
    ) -> MigrationProgress:
        """Wait for the cut-over that ``complete`` began, and raise if it is put back."""
        progress = self.wait(ref, timeout, on_poll)
        if not progress.completed:
            raise _not_cut_over(progress)
        return progress

    def wait_cancelled(self, ref: str, timeout: float | None = None) -> None:
        jobs = Jobs(self._connection)
        if not (job := jobs.latest(self._subjects.get(ref).id, "migrate")):
            raise OperationFailed(f"{ref} has had no migration.")
        jobs.wait(job.id, timeout, outcome="cancelled")

    def _act(self, ref: str, action: str, body: Mapping[str, object] | None = None) -> Any:
        return self._connection.act(self._subjects.path, ref, action, body)


def _not_cut_over(progress: MigrationProgress) -> OperationFailed:
    return OperationFailed(progress.last_error or "No cut-over is under way.")


def _request(host: str, order: Mapping[str, object]) -> dict[str, object]:
    # The service ignores what it does not know here, as Manila does.
    if unknown := order.keys() - Order.__annotations__.keys():
        raise TypeError(f"A migration takes no {min(unknown)!r}.")
    request = {"writable": True, "nondisruptive": False, "preserve_snapshots": True, **order}
    network = request.pop("new_share_network", None)
    return {**request, "host": host, "new_share_network_id": network}
