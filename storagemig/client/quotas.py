from collections.abc import Mapping
from dataclasses import dataclass

from storagemig.client.collection import decode, unwrap
from storagemig.client.connection import Connection, segment


@dataclass(frozen=True, kw_only=True)
class Quota:
    resource: str
    in_use: int
    limit: int
    """-1 is no limit."""


class Quotas:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def get(self, project: str) -> list[Quota]:
        answer = self._connection.call("GET", f"/quota-sets/{segment(project)}/detail")
        return [
            decode({"resource": resource, **usage}, Quota)
            for resource, usage in unwrap(answer, "quota_set").items()
            if resource != "id"
        ]

    def update(self, project: str, limits: Mapping[str, int]) -> None:
        self._connection.call("PUT", f"/quota-sets/{segment(project)}", {"quota_set": limits})

    def reset(self, project: str) -> None:
        """Go back to the defaults."""
        self._connection.call("DELETE", f"/quota-sets/{segment(project)}")
