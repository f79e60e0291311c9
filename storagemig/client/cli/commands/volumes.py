from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from storagemig.client import Client
from storagemig.client.cli import progress, values
from storagemig.client.cli.declare import ALL_PROJECTS, DESCRIPTION, LIMIT, WAIT, Group, arg, flag
from storagemig.client.cli.outcomes import deleted, settled
from storagemig.client.volumes import Node, Volume
from storagemig.client.waiting import OnPoll

commands = Group("Volumes")

VOLUME = arg("volume", "the volume's name or id")
NODE = arg("node", "the node's name")


@commands.shows(
    "volume-create",
    arg("name", "a name to know it by"),
    arg("size", "its size in GiB", type=values.gibibytes),
    DESCRIPTION,
    arg(
        "--access-mode",
        "one node at a time, or several (default: rwo, or rwx if migratable)",
        choices=("rwo", "rwx"),
        type=str.lower,
    ),
    flag("--migratable", "let a second attach migrate it live"),
    arg("--replicas", "how many, each on its own node", type=values.positive, metavar="N"),
    arg(
        "--stale-replica-timeout",
        "keep a stale replica on a node that is down for this long; 0 is for ever",
        type=int,
        metavar="MINUTES",
    ),
    *WAIT,
)
def create(client: Client, args: Namespace) -> Volume:
    """Create a block volume."""
    volume = client.volumes.create(
        args.name,
        args.size,
        description=args.description,
        access_mode=args.access_mode,
        migratable=args.migratable,
        number_of_replicas=args.replicas,
        stale_replica_timeout=args.stale_replica_timeout,
    )
    return settled(client.volumes, volume.id, args)


@commands.lists(
    "volume-list",
    ALL_PROJECTS,
    LIMIT,
    columns="id name size access_mode migratable state robustness node_id migration_node_id",
)
def list_(client: Client, args: Namespace) -> list[Volume]:
    """List volumes."""
    return client.volumes.list(all_projects=args.all_projects, limit=args.limit)


@commands.shows("volume-show", VOLUME)
def show(client: Client, args: Namespace) -> Volume:
    """Show a volume with its engines and replicas, and what it waits for."""
    return client.volumes.get(args.volume)


@commands.does("volume-delete", arg("volume", "names or ids", nargs="+"), *WAIT)
def delete(client: Client, args: Namespace) -> None:
    """Delete detached volumes and their data."""
    deleted(client.volumes, args.volume, client.volumes.delete, args)


@commands.shows(
    "volume-attach",
    VOLUME,
    NODE,
    flag("--maintenance", "attach for maintenance, which a shared volume requires"),
    *WAIT,
)
def attach(client: Client, args: Namespace) -> Volume:
    """Attach a volume to a node. A second node starts a live migration."""
    with _reporting("Attaching", args) as on_poll:
        return client.volumes.attach(
            args.volume,
            args.node,
            maintenance=args.maintenance,
            wait=args.wait,
            timeout=args.timeout,
            on_poll=on_poll,
        )


@commands.shows("volume-detach", VOLUME, arg("node", "the node; all if left out", nargs="?"), *WAIT)
def detach(client: Client, args: Namespace) -> Volume:
    """Detach a volume from a node.

    In a migration, detaching the old node confirms it and detaching the new one rolls it back.
    """
    with _reporting("Detaching", args) as on_poll:
        return client.volumes.detach(
            args.volume, args.node, wait=args.wait, timeout=args.timeout, on_poll=on_poll
        )


@commands.lists("node-list", columns="name host state since engines replicas")
def node_list(client: Client, args: Namespace) -> list[Node]:
    """List the nodes that serve volumes."""
    return client.nodes.list()


@commands.shows("node-down", NODE)
def node_down(client: Client, args: Namespace) -> Node:
    """Mark a node down: its engines stop, and nothing new is put on it."""
    return client.nodes.mark_down(args.node)


@commands.shows("node-ready", NODE)
def node_ready(client: Client, args: Namespace) -> Node:
    """Mark a node ready: whatever waited for it goes ahead."""
    return client.nodes.mark_ready(args.node)


@contextmanager
def _reporting(label: str, args: Namespace) -> Iterator[OnPoll[Volume]]:
    if not args.wait:
        yield None
        return
    with progress.bar(label) as update:
        yield lambda volume: update(
            None, f"waiting for {volume.waiting_for}" if volume.waiting_for else volume.state
        )
