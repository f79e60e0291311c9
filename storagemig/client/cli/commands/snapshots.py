from argparse import Namespace

from storagemig.client import Client
from storagemig.client.cli.declare import (
    ALL_PROJECTS,
    DESCRIPTION,
    FORCE,
    LIMIT,
    NAME,
    SHARE,
    STATUS,
    WAIT,
    Group,
    arg,
)
from storagemig.client.cli.outcomes import deleted, settled
from storagemig.client.shares import Share
from storagemig.client.snapshots import Snapshot

commands = Group("Snapshots")

SNAPSHOT = arg("snapshot", "the snapshot's name or id")


@commands.shows("snapshot-create", SHARE, NAME, DESCRIPTION, *WAIT)
def create(client: Client, args: Namespace) -> Snapshot:
    """Take a snapshot of a share."""
    snapshot = client.snapshots.create(args.share, args.name, description=args.description)
    return settled(client.snapshots, snapshot.id, args)


@commands.shows("revert-to-snapshot", SNAPSHOT, *WAIT)
def revert(client: Client, args: Namespace) -> Share:
    """Put a share back as it was at its latest snapshot."""
    snapshot = client.snapshots.get(args.snapshot)
    client.shares.revert(snapshot.share_id, snapshot.id)
    return settled(client.shares, snapshot.share_id, args)


@commands.lists(
    "snapshot-list",
    arg("--share", "only those of this share"),
    ALL_PROJECTS,
    LIMIT,
    columns="id name share_id size status created_at",
)
def list_(client: Client, args: Namespace) -> list[Snapshot]:
    """List snapshots."""
    return client.snapshots.list(args.share, all_projects=args.all_projects, limit=args.limit)


@commands.shows("snapshot-show", SNAPSHOT)
def show(client: Client, args: Namespace) -> Snapshot:
    """Show a snapshot."""
    return client.snapshots.get(args.snapshot)


@commands.shows("snapshot-update", SNAPSHOT, NAME, DESCRIPTION)
def update(client: Client, args: Namespace) -> Snapshot:
    """Change a snapshot's name or description."""
    return client.snapshots.update(args.snapshot, name=args.name, description=args.description)


@commands.does("snapshot-reset-state", SNAPSHOT, STATUS)
def reset_state(client: Client, args: Namespace) -> None:
    """Overwrite a snapshot's status in the database."""
    client.snapshots.reset_status(args.snapshot, args.state)


@commands.does("snapshot-delete", arg("snapshot", "names or ids", nargs="+"), FORCE, *WAIT)
def delete(client: Client, args: Namespace) -> None:
    """Delete snapshots."""
    snapshots = client.snapshots
    deleted(snapshots, args.snapshot, lambda id: snapshots.delete(id, force=args.force), args)
