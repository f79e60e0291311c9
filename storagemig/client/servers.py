from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from storagemig.client.settling import Settling


@dataclass(frozen=True, kw_only=True)
class ShareServer:
    id: str
    status: str
    host: str
    task_state: str | None = None
    share_network_id: str | None = None
    share_network_name: str | None = None
    source_share_server_id: str | None = None
    backend_details: dict[str, Any] = field(default_factory=dict)
    project_id: str | None = None
    created_at: datetime | None = None


class ShareServers(Settling[ShareServer]):
    model, path, singular, plural = ShareServer, "/share-servers", "share_server", "share_servers"

    def delete(self, server_id: str) -> None:
        self._delete(server_id)

    def reset_status(self, server_id: str, status: str) -> None:
        self._act(server_id, "reset_status", {"status": status})

    def list(self, *, host: str | None = None, status: str | None = None) -> list[ShareServer]:
        return self._list({"host": host, "status": status})
