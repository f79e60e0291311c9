"""Every command, in the order of ``storagemig --help``."""

from storagemig.client.cli.commands import (
    access,
    backends,
    evacuations,
    jobs,
    migrations,
    networks,
    object_pools,
    pool_migrations,
    replicas,
    servers,
    share_types,
    shares,
    snapshots,
    volumes,
)
from storagemig.client.cli.declare import arg

GROUPS = [
    migrations.of_servers,
    migrations.of_shares,
    evacuations.commands,
    replicas.commands,
    snapshots.commands,
    pool_migrations.commands,
    object_pools.commands,
    volumes.commands,
    jobs.commands,
    shares.commands,
    access.commands,
    servers.commands,
    share_types.commands,
    networks.commands,
    backends.commands,
]

GLOBAL_OPTIONS = (
    arg("--state-dir", "the state directory of a local `storagemig serve`", metavar="DIR"),
    arg("--url", "the service's URL, or set STORAGEMIG_URL", metavar="URL"),
    arg("--token", "its token, or set STORAGEMIG_TOKEN", metavar="TOKEN"),
    arg("--ca-file", "certificates to trust for https, or set STORAGEMIG_CA_FILE", metavar="FILE"),
    arg("--debug", "show the traceback of an error", action="store_true"),
)
