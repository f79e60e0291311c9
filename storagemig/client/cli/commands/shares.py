import os
from argparse import Namespace
from contextlib import suppress

from storagemig.client import Client, ClientError, OperationFailed
from storagemig.client.cli import values
from storagemig.client.cli.declare import (
    ALL_PROJECTS,
    DESCRIPTION,
    FORCE,
    LIMIT,
    NAME,
    SHARE,
    STATUS,
    WAIT,
    ZONE,
    Group,
    arg,
)
from storagemig.client.cli.outcomes import deleted, settled
from storagemig.client.instances import ExportLocation, ShareInstance
from storagemig.client.shares import Share

commands = Group("Shares")

PROTOCOL = arg("--protocol", "NFS unless given", default="NFS", type=str.upper)
TYPE = arg("--share-type", "a share type; the default type unless given", metavar="TYPE")
NETWORK = arg("--share-network", "a share network; the project's unless given", metavar="NETWORK")
NEW_SIZE = arg("size", "the new size in GiB", type=values.gibibytes)
EXPORT_COLUMNS = "path preferred is_admin_only"


@commands.shows(
    "share-create",
    arg("name", "a name to know it by"),
    arg("size", "its size in GiB", type=values.gibibytes),
    TYPE,
    NETWORK,
    ZONE,
    PROTOCOL,
    arg("--snapshot", "start with the contents of this snapshot"),
    arg("--metadata", "pairs to keep with it", nargs="+", type=values.pair, metavar="KEY=VALUE"),
    DESCRIPTION,
    *WAIT,
)
def create(client: Client, args: Namespace) -> Share:
    """Create a share, empty or from a snapshot."""
    share = client.shares.create(
        args.name,
        args.size,
        protocol=args.protocol,
        share_type=args.share_type,
        share_network=args.share_network,
        availability_zone=args.availability_zone,
        snapshot=args.snapshot,
        description=args.description,
        metadata=args.metadata and dict(args.metadata),
    )
    return settled(client.shares, share.id, args)


@commands.shows(
    "share-manage",
    arg("path", "the directory, under one of the back end's adoptable roots"),
    arg("host", "the back end that adopts it, such as local@alpha"),
    arg("--name", "a name to know it by; the directory's unless given"),
    TYPE,
    NETWORK,
    arg("--share-server", "the id of the share server to put it on", metavar="ID"),
    PROTOCOL,
    *WAIT,
)
def manage(client: Client, args: Namespace) -> Share:
    """Adopt an existing directory, where it is, as a share.

    If that fails, `--wait` removes the share's record again; without it, use `share-unmanage`.
    """
    path = os.path.abspath(args.path) if os.path.isdir(args.path) else args.path
    share = client.shares.manage(
        path,
        args.host,
        name=args.name or os.path.basename(path.rstrip("/")),
        protocol=args.protocol,
        share_type=args.share_type,
        share_server=args.share_server,
        share_network=args.share_network,
    )
    try:
        return settled(client.shares, share.id, args)
    except OperationFailed:
        # Its record would hold the name, and keep its server from moving.
        with suppress(ClientError):
            client.shares.unmanage(share.id)
            client.shares.wait_gone(share.id, args.timeout)
        raise


@commands.lists(
    "share-list",
    arg("--name", "only shares with this name"),
    arg("--status", "only shares with this status", type=str.lower),
    arg("--host", "only shares on this back end"),
    arg("--share-server", "only shares on this share server", metavar="ID"),
    ALL_PROJECTS,
    LIMIT,
    columns="id name size status host availability_zone",
)
def list_(client: Client, args: Namespace) -> list[Share]:
    """List shares."""
    return client.shares.list(
        name=args.name,
        status=args.status,
        host=args.host,
        share_server_id=args.share_server,
        all_projects=args.all_projects,
        limit=args.limit,
    )


@commands.shows("share-show", SHARE)
def show(client: Client, args: Namespace) -> dict[str, object]:
    """Show a share, with its export locations."""
    share = client.shares.get(args.share)
    paths = [location.path for location in client.shares.export_locations(share.id)]
    return {**vars(share), "export_locations": paths}


@commands.shows("share-update", SHARE, NAME, DESCRIPTION)
def update(client: Client, args: Namespace) -> Share:
    """Change a share's name or description."""
    return client.shares.update(args.share, name=args.name, description=args.description)


@commands.shows("share-extend", SHARE, NEW_SIZE, *WAIT)
def extend(client: Client, args: Namespace) -> Share:
    """Make a share larger."""
    client.shares.extend(args.share, args.size)
    return settled(client.shares, args.share, args)


@commands.shows("share-shrink", SHARE, NEW_SIZE, *WAIT)
def shrink(client: Client, args: Namespace) -> Share:
    """Make a share smaller."""
    client.shares.shrink(args.share, args.size)
    return settled(client.shares, args.share, args)


@commands.does(
    "share-metadata-set",
    SHARE,
    arg("pairs", "what to set", nargs="+", type=values.pair, metavar="KEY=VALUE"),
)
def metadata_set(client: Client, args: Namespace) -> None:
    """Set metadata on a share."""
    client.shares.set_metadata(args.share, dict(args.pairs))


@commands.does("share-metadata-unset", SHARE, arg("key", "what to remove", nargs="+"))
def metadata_unset(client: Client, args: Namespace) -> None:
    """Remove metadata from a share."""
    for key in args.key:
        client.shares.unset_metadata(args.share, key)


@commands.lists("share-export-location-list", SHARE, columns=EXPORT_COLUMNS)
def export_location_list(client: Client, args: Namespace) -> list[ExportLocation]:
    """List where a share can be reached."""
    return client.shares.export_locations(args.share)


@commands.does("share-reset-state", SHARE, STATUS)
def reset_state(client: Client, args: Namespace) -> None:
    """Overwrite a share's status in the database."""
    client.shares.reset_status(args.share, args.state)


@commands.does("share-unmanage", SHARE, *WAIT)
def unmanage(client: Client, args: Namespace) -> None:
    """Forget a share, and leave its data where it is."""
    deleted(client.shares, [args.share], client.shares.unmanage, args)


@commands.does("share-delete", arg("share", "names or ids", nargs="+"), FORCE, *WAIT)
def delete(client: Client, args: Namespace) -> None:
    """Delete shares and their data."""
    deleted(client.shares, args.share, lambda id: client.shares.delete(id, force=args.force), args)


@commands.lists(
    "share-instance-list",
    arg("--share", "only those of this share"),
    columns="id share_id status replica_state host",
)
def instance_list(client: Client, args: Namespace) -> list[ShareInstance]:
    """List instances: the copies that shares have on back ends."""
    return client.instances.list(args.share)


@commands.shows("share-instance-show", arg("instance", "the instance's id"))
def instance_show(client: Client, args: Namespace) -> dict[str, object]:
    """Show an instance, with its export locations."""
    paths = [location.path for location in client.instances.export_locations(args.instance)]
    return {**vars(client.instances.get(args.instance)), "export_locations": paths}
