"""Waiters for resources that have a status."""

from typing import Protocol, TypeVar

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


def _at_rest(resource: Stateful) -> bool:
    return failed(resource) or resource.status in {"available", "active", "inactive"}


class Settling(Collection[S]):
    """Resources that background work takes from one steady status to the next."""

    def wait(self, ref: str, timeout: float | None = None) -> S:
        """Wait for the end of the latest operation on it, and raise if that failed."""
        resource_id = self.get(ref).id
        resource = poll(lambda: self.get(resource_id), _at_rest, self._describe(ref), timeout)
        if failed(resource):
            raise self._failure(resource)
        # Work that fails and is undone leaves a good status, and only its job tells.
        job = Jobs(self._connection).latest(resource_id)
        if job and job.state == "failed":
            raise self._failure(resource)
        return resource

    def wait_gone(self, resource_id: str, timeout: float | None = None) -> None:
        try:
            resource = poll(
                lambda: self.get(resource_id), _at_rest, self._describe(resource_id), timeout
            )
        except NotFound:
            return
        raise self._failure(resource)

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
