"""Migrations. A share server and a share by itself take the same actions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypedDict, Unpack

from storagemig.client.collection import decode
from storagemig.client.connection import Connection, given, segment
from storagemig.client.errors import BadRequest, OperationFailed
from storagemig.client.jobs import Jobs
from storagemig.client.waiting import poll

AWAITS_COMPLETE = "the operator to complete it"
AWAITS_WORD = "the operator's word that writers have stopped"
NEEDS_WORD = "Writers may be out of sight; stop them, then complete with --writers-stopped."


class Controls(TypedDict, total=False):
    """A key that is left out keeps its value; None lifts a limit."""

    bandwidth_limit: int | None
    verify: bool
    auto_complete: bool
    cutover_window: str | None
    outage_budget: float | None
    writers_stopped: bool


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
    last_error: str | None = None
    controls: dict[str, Any] = field(default_factory=dict)
    destination_share_server_id: str | None = None
    job_id: str

    @property
    def phase1_done(self) -> bool:
        return (self.task_state or "").endswith("phase1_done")

    @property
    def completed(self) -> bool:
        return self.task_state in {"server_migration_completed", "migration_success"}

    @property
    def automatic(self) -> bool:
        return is_automatic(self.controls)


Watcher = Callable[[MigrationProgress], object]


class Migrations:
    def __init__(self, connection: Connection, path: str) -> None:
        self._connection = connection
        self._path = path

    def check(
        self,
        ref: str,
        host: str,
        *,
        writable: bool = True,
        nondisruptive: bool = False,
        preserve_snapshots: bool = True,
        new_share_network: str | None = None,
    ) -> MigrationCheck:
        request = _request(host, writable, nondisruptive, preserve_snapshots, new_share_network)
        return decode(self._act(ref, "migration_check", request), MigrationCheck)

    def start(
        self,
        ref: str,
        host: str,
        *,
        writable: bool = True,
        nondisruptive: bool = False,
        preserve_snapshots: bool = True,
        new_share_network: str | None = None,
        **controls: Unpack[Controls],
    ) -> None:
        request = _request(host, writable, nondisruptive, preserve_snapshots, new_share_network)
        self._act(ref, "migration_start", {**request, **controls})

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
        self, ref: str, timeout: float | None = None, on_poll: Watcher | None = None
    ) -> MigrationProgress:
        """Wait until phase 1 is done or, if the cut-over is automatic, until that is."""
        try:
            progress = poll(
                lambda: self.progress(ref),
                lambda progress: progress.completed or self._awaits_operator(progress),
                f"the migration of {ref}",
                timeout,
                on_poll,
            )
        except BadRequest as ended:
            # A migration that has failed or was cancelled has no progress, and this says why.
            raise OperationFailed(str(ended)) from None
        if progress.automatic and not progress.completed:
            raise OperationFailed(progress.last_error or NEEDS_WORD)
        return progress

    def wait_completed(
        self, ref: str, timeout: float | None = None, on_poll: Watcher | None = None
    ) -> MigrationProgress:
        """Wait for the cut-over that ``complete`` began, and raise if it is put back."""
        progress = self.wait(ref, timeout, on_poll)
        if progress.phase1_done:
            raise OperationFailed(progress.last_error or "No cut-over is under way.")
        return progress

    def _awaits_operator(self, progress: MigrationProgress) -> bool:
        if not progress.phase1_done:
            return False
        if not (progress.automatic or progress.last_error):
            return True
        # Whether a cut-over will be tried by itself is known only once the job has gone to rest.
        job = Jobs(self._connection).get(progress.job_id)
        waiting_for = job.waiting_for if job.state == "waiting" else None
        if waiting_for == AWAITS_COMPLETE:
            return bool(progress.last_error)
        return waiting_for == AWAITS_WORD and not progress.controls.get("writers_stopped")

    def _act(self, ref: str, action: str, body: Mapping[str, object] | None = None) -> Any:
        path = f"{self._path}/{segment(ref)}/action"
        return self._connection.call("POST", path, {action: body or {}})


def _request(
    host: str, writable: bool, nondisruptive: bool, preserve_snapshots: bool, network: str | None
) -> dict[str, object]:
    return {
        "host": host,
        "writable": writable,
        "nondisruptive": nondisruptive,
        "preserve_snapshots": preserve_snapshots,
        "new_share_network_id": network,
    }
