from pathlib import Path
from typing import Self

from storagemig.client.access import AccessRules
from storagemig.client.backends import Backends
from storagemig.client.connection import Connection
from storagemig.client.discovery import discover
from storagemig.client.evacuations import Evacuations
from storagemig.client.instances import ShareInstances
from storagemig.client.jobs import Jobs, Messages, RetiredCopies
from storagemig.client.migrations import Migrations
from storagemig.client.networks import ShareNetworks
from storagemig.client.object_pools import ObjectPools
from storagemig.client.pool_migrations import PoolMigrations
from storagemig.client.quotas import Quotas
from storagemig.client.replicas import Replicas
from storagemig.client.servers import ShareServers
from storagemig.client.share_types import ShareTypes
from storagemig.client.shares import Shares
from storagemig.client.snapshots import Snapshots
from storagemig.client.volumes import Nodes, Volumes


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
        self.shares = Shares(connection)
        self.instances = ShareInstances(connection)
        self.access_rules = AccessRules(connection)
        self.snapshots = Snapshots(connection)
        self.replicas = Replicas(connection)
        self.servers = ShareServers(connection)
        self.server_migrations = Migrations(connection, self.servers)
        self.share_migrations = Migrations(connection, self.shares)
        self.object_pools = ObjectPools(connection)
        self.pool_migrations = PoolMigrations(connection)
        self.evacuations = Evacuations(connection)
        self.volumes = Volumes(connection)
        self.nodes = Nodes(connection)
        self.share_types = ShareTypes(connection)
        self.networks = ShareNetworks(connection)
        self.backends = Backends(connection)
        self.quotas = Quotas(connection)
        self.jobs = Jobs(connection)
        self.messages = Messages(connection)
        self.retired_copies = RetiredCopies(connection)

    def close(self) -> None:
        self.connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()
