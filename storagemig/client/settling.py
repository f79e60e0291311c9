"""Waiters for resources that have a status."""

from typing import ClassVar, Protocol, TypeVar

from storagemig.client.collection import Collection
from storagemig.client.errors import NotFound, OperationFailed
from storagemig.client.jobs import Jobs, Messages
from storagemig.client.waiting import poll


class Stateful(Protocol):
    @property
    def id(self) -> str: ...

    @property
    def status(self) -> str: ...


S = TypeVar("S", bound=Stateful)


def failed(resource: Stateful) -> bool:
    return "error" in resource.status


class Settling(Collection[S]):
    """Resources that background work takes from one steady status to the next."""

    steady: ClassVar[frozenset[str]] = frozenset({"available", "active", "inactive"})

    def wait(self, ref: str, timeout: float | None = None) -> S:
        """Wait for the end of the latest operation on it, and raise if that failed."""
        resource_id = self.get(ref).id
        resource = self._settle(resource_id, ref, timeout)
        if failed(resource):
            raise self._failure(resource)
        # Work that fails and is undone leaves a good status, and only its job tells.
        job = Jobs(self._connection).latest(resource_id)
        if job and job.state == "failed":
            raise self._failure(resource)
        return resource

    def wait_gone(self, ref: str, timeout: float | None = None) -> None:
        try:
            resource = self._settle(self.get(ref).id, ref, timeout)
        except NotFound:
            return
        raise self._failure(resource)

    def _settle(self, resource_id: str, ref: str, timeout: float | None) -> S:
        return poll(
            lambda: self.get(resource_id),
            lambda resource: failed(resource) or resource.status in self.steady,
            self._describe(ref),
            timeout,
        )

    def _describe(self, ref: str) -> str:
        return f"{self.singular.replace('_', ' ')} {ref}"

    def _subject_id(self, resource: S) -> str:
        """The id under which its jobs and messages are kept."""
        return resource.id

    def _failure(self, resource: S) -> OperationFailed:
        subject_id = self._subject_id(resource)
        job = Jobs(self._connection).latest(subject_id)
        if job and job.error:
            return OperationFailed(job.error)
        for message in Messages(self._connection).list(resource_id=subject_id, limit=1):
            if message.message_level.upper() == "ERROR":
                return OperationFailed(message.user_message)
        return OperationFailed(f"The status of {self._describe(resource.id)} is {resource.status}.")


class Repairable(Settling[S]):
    """Resources whose status an administrator can overrule."""

    def delete(self, ref: str, *, force: bool = False) -> None:
        if force:
            self._act(ref, "force_delete")
        else:
            self._delete(ref)

    def reset_status(self, ref: str, status: str) -> None:
        self._act(ref, "reset_status", {"status": status})
