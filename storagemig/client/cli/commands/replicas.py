from argparse import Namespace

from storagemig.client import Client, ClientError
from storagemig.client.cli import progress
from storagemig.client.cli.declare import ALL_PROJECTS, FORCE, SHARE, STATUS, WAIT, ZONE, Group, arg
from storagemig.client.cli.outcomes import deleted
from storagemig.client.errors import NotFound
from storagemig.client.instances import ExportLocation
from storagemig.client.replicas import Replica

commands = Group("Replicas")

REPLICA = arg("replica", "the replica's id, or the name of a share that has just one secondary")


def _replica_id(client: Client, ref: str) -> str:
    try:
        return client.replicas.get(ref).id
    except NotFound as missing:
        try:
            share = client.shares.get(ref)
        except NotFound:
            raise missing from None
    secondaries = [r.id for r in client.replicas.list(share.id) if r.replica_state != "active"]
    if len(secondaries) != 1:
        raise ClientError(
            f"Share {ref} has {len(secondaries)} secondary replicas; "
            "give an id from `storagemig share-replica-list`."
        )
    return secondaries[0]


def _in_sync(client: Client, replica_id: str, args: Namespace) -> Replica:
    if not args.wait:
        return client.replicas.get(replica_id)
    with progress.bar("Syncing"):
        return client.replicas.wait_in_sync(replica_id, args.timeout)


@commands.shows(
    "share-replica-create",
    SHARE,
    ZONE,
    arg("--share-network", "a share network; the share's unless given", metavar="NETWORK"),
    *WAIT,
)
def create(client: Client, args: Namespace) -> Replica:
    """Replicate a share to another zone.

    `--wait` returns when the replica is in sync.
    """
    replica = client.replicas.create(
        args.share, args.availability_zone, share_network=args.share_network
    )
    return _in_sync(client, replica.id, args)


@commands.lists(
    "share-replica-list",
    arg("--share", "only those of this share"),
    ALL_PROJECTS,
    columns="id share_id status replica_state host availability_zone lag_seconds",
)
def list_(client: Client, args: Namespace) -> list[Replica]:
    """List replicas, with their lag."""
    return client.replicas.list(args.share, all_projects=args.all_projects)


@commands.shows("share-replica-show", REPLICA)
def show(client: Client, args: Namespace) -> Replica:
    """Show a replica."""
    return client.replicas.get(_replica_id(client, args.replica))


@commands.shows(
    "share-replica-promote",
    REPLICA,
    arg("--quiesce-wait-time", "how long writers get to let go", type=int, metavar="SECONDS"),
    *WAIT,
)
def promote(client: Client, args: Namespace) -> Replica:
    """Fail over: make a replica the active one."""
    replica_id = _replica_id(client, args.replica)
    client.replicas.promote(replica_id, quiesce_wait_time=args.quiesce_wait_time)
    if not args.wait:
        return client.replicas.get(replica_id)
    with progress.bar("Promoting"):
        return client.replicas.wait_active(replica_id, args.timeout)


@commands.shows("share-replica-resync", REPLICA, *WAIT)
def resync(client: Client, args: Namespace) -> Replica:
    """Bring a replica up to date now."""
    replica_id = _replica_id(client, args.replica)
    client.replicas.resync(replica_id)
    return _in_sync(client, replica_id, args)


@commands.lists("share-replica-export-location-list", REPLICA, columns="path preferred")
def export_location_list(client: Client, args: Namespace) -> list[ExportLocation]:
    """List where a replica can be reached."""
    return client.replicas.export_locations(_replica_id(client, args.replica))


@commands.does("share-replica-reset-state", REPLICA, STATUS)
def reset_state(client: Client, args: Namespace) -> None:
    """Overwrite a replica's status in the database."""
    client.replicas.reset_status(_replica_id(client, args.replica), args.state)


@commands.does(
    "share-replica-reset-replica-state",
    REPLICA,
    arg("--replica-state", "out_of_sync unless given", default="out_of_sync", metavar="STATE"),
)
def reset_replica_state(client: Client, args: Namespace) -> None:
    """Overwrite a replica's replica_state in the database."""
    client.replicas.reset_replica_state(_replica_id(client, args.replica), args.replica_state)


@commands.does("share-replica-delete", arg("replica", "their ids", nargs="+"), FORCE, *WAIT)
def delete(client: Client, args: Namespace) -> None:
    """Delete replicas."""
    replicas = client.replicas
    deleted(replicas, args.replica, lambda id: replicas.delete(id, force=args.force), args)
