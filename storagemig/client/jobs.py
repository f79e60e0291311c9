"""The history of every operation, the messages that work leaves, and the copies that it retires."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from storagemig.client.collection import Collection
from storagemig.client.errors import OperationFailed
from storagemig.client.waiting import OnPoll, poll


@dataclass(frozen=True, kw_only=True)
class Job:
    id: str
    kind: str
    state: str
    resource_type: str | None = None
    resource_id: str | None = None
    resource_name: str | None = None
    project_id: str | None = None
    host: str | None = None
    step: str | None = None
    params: dict[str, Any] = field(default_factory=dict)
    progress: dict[str, Any] = field(default_factory=dict)
    controls: dict[str, Any] = field(default_factory=dict)
    result: dict[str, Any] = field(default_factory=dict)
    error: str | None = None
    waiting_for: str | None = None
    waiting_since: datetime | None = None
    parent_id: str | None = None
    attempts: int = 0
    request_id: str | None = None
    created_at: datetime | None = None
    updated_at: datetime | None = None
    finished_at: datetime | None = None

    @property
    def finished(self) -> bool:
        return self.state in {"succeeded", "failed", "cancelled"}


class Jobs(Collection[Job]):
    model, path, singular, plural = Job, "/jobs", "job", "jobs"

    def list(
        self,
        *,
        kind: str | None = None,
        state: str | None = None,
        resource_id: str | None = None,
        limit: int | None = None,
    ) -> list[Job]:
        """Newest first."""
        return self._list({"kind": kind, "state": state, "resource_id": resource_id}, limit)

    def latest(self, resource_id: str, kind: str | None = None) -> Job | None:
        return next(iter(self.list(resource_id=resource_id, kind=kind, limit=1)), None)

    def wait(
        self,
        job_id: str,
        timeout: float | None = None,
        on_poll: OnPoll[Job] = None,
        *,
        outcome: str = "succeeded",
    ) -> Job:
        """Wait for its end, and raise if that is not ``outcome``."""
        job = poll(
            lambda: self.get(job_id), lambda job: job.finished, f"job {job_id}", timeout, on_poll
        )
        if job.state != outcome:
            raise OperationFailed(job.error or f"Job {job.id} ({job.kind}) ended {job.state}.")
        return job


@dataclass(frozen=True, kw_only=True)
class Message:
    id: str
    resource_type: str | None = None
    resource_id: str | None = None
    message_level: str
    user_message: str
    request_id: str | None = None
    project_id: str | None = None
    created_at: datetime | None = None
    expires_at: datetime | None = None


class Messages(Collection[Message]):
    model, path, singular, plural = Message, "/messages", "message", "messages"

    def list(self, *, resource_id: str | None = None, limit: int | None = None) -> list[Message]:
        """Newest first."""
        query = {"resource_id": resource_id, "sort_key": "created_at", "sort_dir": "desc"}
        return self._list(query, limit)

    def delete(self, message_id: str) -> None:
        self._delete(message_id)


@dataclass(frozen=True, kw_only=True)
class RetiredCopy:
    id: str
    resource_id: str | None = None
    host: str | None = None
    paths: list[str] = field(default_factory=list)
    delete_after: datetime | None = None
    problem: str | None = None


class RetiredCopies(Collection[RetiredCopy]):
    model, path = RetiredCopy, "/retired-copies"
    singular, plural = "retired_copy", "retired_copies"

    def list(self) -> list[RetiredCopy]:
        return self._list()

    def delete(self, copy_id: str) -> None:
        self._delete(copy_id)

    def wait_gone(self, copy_id: str, timeout: float | None = None) -> None:
        """Raise if the copy is kept, as one that changed after the cut-over is."""

        def answered(job: Job) -> bool:
            requests = job.controls.get("delete_requests")
            return job.finished or job.result.get("requests_answered", 0) == requests

        jobs = Jobs(self._connection)
        job = poll(lambda: jobs.get(copy_id), answered, f"retired copy {copy_id}", timeout)
        if job.state != "succeeded":
            raise OperationFailed(f"The retired copy is kept: {job.error}")
