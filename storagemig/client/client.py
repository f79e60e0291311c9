from pathlib import Path
from typing import Self

from storagemig.client.connection import Connection
from storagemig.client.discovery import discover
from storagemig.client.jobs import Jobs, Messages, RetiredCopies


class Client:
    """The whole API. With no arguments it finds the local ``storagemig serve``."""

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        state_dir: Path | str | None = None,
        ca_file: str | None = None,
        timeout: float = 120.0,
    ) -> None:
        endpoint = discover(url, token, state_dir=state_dir, ca_file=ca_file)
        self.connection = connection = Connection(endpoint, timeout)
        self.jobs = Jobs(connection)
        self.messages = Messages(connection)
        self.retired_copies = RetiredCopies(connection)

    def close(self) -> None:
        self.connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()
